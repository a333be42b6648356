const WIDTH = 760;
const LABELS = 270;
const ROW = 30;
const TOP = 52;

/** Bars of how many times as fast dbm-deep is. A bar is orange where it is slower. */
export function drawChart(rows) {
  const most = Math.ceil(Math.max(...rows.map(({ ratio }) => ratio)));
  const x = (ratio) => (LABELS + (ratio / most) * (WIDTH - LABELS - 60)).toFixed(1);
  const height = TOP + rows.length * ROW + 34;
  const bars = rows.flatMap(({ label, ratio }, at) => {
    const y = TOP + at * ROW;
    return [
      `<text x="${LABELS - 10}" y="${y + 15}" text-anchor="end">${label}</text>`,
      `<rect x="${LABELS}" y="${y}" width="${(x(ratio) - LABELS).toFixed(1)}" height="20" fill="${ratio >= 1 ? '#2b6cb0' : '#dd6b20'}"/>`,
      `<text x="${Number(x(ratio)) + 8}" y="${y + 15}">${ratio.toFixed(1)}×</text>`,
    ];
  });
  return `${[
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="13">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    '<text x="16" y="28" font-size="16" font-weight="bold">Times as fast as the faster of lmdb and better-sqlite3</text>',
    ...bars,
    `<path d="M${x(1)} ${TOP - 8}V${height - 30}" stroke="#888" stroke-dasharray="4 3"/>`,
    `<text x="${x(1)}" y="${height - 12}" text-anchor="middle" fill="#555">as fast</text>`,
    '</svg>',
  ].join('\n')}\n`;
}
