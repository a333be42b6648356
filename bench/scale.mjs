// npm run bench:scale: time and memory as the data grows. With --ten-million it also runs that size, once.
import { join } from 'node:path';
import { folder, medians, node, printTable, reset, shown } from './children.mjs';

const path = join(folder, 'scale.db');
const run = (step, count, flags) => node('scale-step.mjs', [step, path, count], flags);

async function growth(steps, sizes) {
  const bySize = sizes.map(() => []);
  for (let round = 0; round < 3; round++) {
    for (const [at, count] of sizes.entries()) {
      const figures = {};
      reset(path);
      for (const step of steps) Object.assign(figures, await run(step, count));
      bySize[at].push(figures);
    }
  }
  const [small, large] = bySize.map(medians);
  return Object.keys(small).map((name) => [
    name,
    shown(small[name]),
    shown(large[name]),
    (large[name] / small[name]).toFixed(2),
  ]);
}

const rows = [];
for (const count of process.argv.includes('--ten-million') ? [1e6, 1e7] : [1e6]) {
  reset(path);
  const { write, scan, resident, file } = await run('bounded', count, ['--max-old-space-size=256']);
  rows.push([count, write, scan, resident, file, (await run('open', count)).open].map(shown));
}
printTable(['Records', 'Write, µs each', 'Scan, µs each', 'Peak resident, MB', 'File, MB', 'Open and read, ms'], rows);
printTable(
  ['µs a record', '100,000', '1,000,000', 'Growth'],
  await growth(['import', 'export', 'verify', 'optimize'], [1e5, 1e6]),
);
printTable(['µs a call', '10,000 elements', '1,000,000', 'Growth'], await growth(['arrays'], [1e4, 1e6]));
