// node bench/assign.mjs: what inserting a record costs in each mode of assignment, taking turns.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { folder, medians, node, printTable, reset, shown } from './children.mjs';
import { milliseconds, RECORDS } from './records.mjs';

const MODES = { copy: { assign: 'copy', warnings: false }, auto: {}, live: { assign: 'live' } };
const SHAPES = {
  flat: (n) => ({ id: n, title: `title ${n}`, done: false }),
  'with a date': (n) => ({ id: n, title: `title ${n}`, at: new Date(n) }),
  nested: (n) => ({ name: `name ${n}`, age: n % 80, tags: ['a', 'b', 'c'], address: { city: 'Oslo', zip: n } }),
};
const WAYS = ['a commit each', 'one transaction'];

async function measure(mode, shape, way, path) {
  const { open } = await import('../dist/index.js');
  const db = open(path, { sync: 'never', defaults: { rows: {} }, ...MODES[mode] });
  const { rows } = db.data;
  const insert = () => {
    for (let n = 0; n < RECORDS; n++) rows[`row${n}`] = SHAPES[shape](n);
  };
  const time = milliseconds(way === WAYS[0] ? insert : () => db.transaction(insert));
  assert.equal(db.size(rows), RECORDS);
  console.log(JSON.stringify({ [mode]: (time * 1000) / RECORDS }));
}

async function row(shape, way) {
  const rounds = [{}, {}, {}];
  for (const round of rounds) {
    for (const mode of Object.keys(MODES))
      Object.assign(round, await node('assign.mjs', [mode, shape, way, reset(join(folder, 'assign.db'))]));
  }
  const { copy, auto, live } = medians(rounds);
  return [`${shape}, ${way}`, shown(copy), (auto / copy).toFixed(2), (live / copy).toFixed(2)];
}

if (process.argv.length > 2) {
  await measure(...process.argv.slice(2));
} else {
  const rows = [];
  for (const way of WAYS) for (const shape of Object.keys(SHAPES)) rows.push(await row(shape, way));
  printTable(['Record', 'Copied, with no warnings, µs', 'The default, times as long', "`'live'`, times as long"], rows);
}
