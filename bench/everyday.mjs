// npm run bench:everyday: single records and loops, on three shapes of record, beside the peers. Words on the command
// line choose among the shapes, the sizes, the works and the stores, as in `nested 100000 insert delete`.
import { join } from 'node:path';
import { folder, medians, node, printTable, reset, shown } from './children.mjs';
import { shapes } from './everyday/shapes.mjs';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 1);
const words = process.argv.slice(2);
const SINGLE = {
  read: 'Read a nested field',
  copy: 'Copy a record out',
  change: 'Change a field, one a callback',
  insert: 'Insert',
  replace: 'Replace',
  delete: 'Delete',
};
const LOOPS = {
  find: '`find`',
  filter: '`filter`',
  map: '`map`',
  reduce: '`reduce`',
  forOf: '`for…of`',
  includes: '`includes`',
  spread: 'Spread each',
  stringify: '`JSON.stringify`',
};

const chosen = (all) => (all.some((word) => words.includes(word)) ? all.filter((word) => words.includes(word)) : all);
const works = chosen([...Object.keys(SINGLE), ...Object.keys(LOOPS)]);
const stores = chosen(['dbm-deep', 'better-sqlite3', 'lmdb']);
const filled = (store) => join(folder, `${store}.filled`);
const run = (script, ...args) => node(`everyday/${script}.mjs`, args, ['--expose-gc']);

/** The stores take turns, each on a fresh copy of its file. */
async function measure(script, entrants, work, ...args) {
  const runs = entrants.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [at, store] of entrants.entries()) {
      const file = store === 'proxy' ? '' : reset(join(folder, 'work.db'), filled(store));
      runs[at].push(await run(script, store, work, file, ...args));
    }
  }
  return Object.fromEntries(entrants.map((store, at) => [store, medians(runs[at])]));
}

async function singles(shape, size) {
  const sizes = [];
  for (const store of stores) sizes.push((await run('single', store, 'fill', reset(filled(store)), shape, size)).size);
  const rows = [];
  for (const work of works.filter((its) => its in SINGLE)) {
    const figures = await measure('single', stores, work, shape, size);
    rows.push([
      SINGLE[work],
      ...stores.map((store) => `${shown(figures[store].cold)} / ${shown(figures[store].warm)}`),
    ]);
  }
  printTable(
    [`${shown(Number(size))} ${shape}, µs first / warm`, ...stores],
    [...rows, ['File, MB', ...sizes.map(shown)]],
  );
}

async function loops(shape) {
  const listed = stores.filter((store) => store !== 'better-sqlite3');
  for (const store of listed) await run('loops', store, 'fill', reset(filled(store)), shape);
  const rows = [];
  for (const work of works.filter((its) => its in LOOPS)) {
    const entrants = listed.filter((store) => store === 'dbm-deep' || work === 'find' || work === 'filter');
    const { 'dbm-deep': ours, proxy, lmdb } = await measure('loops', [...entrants, 'proxy'], work, shape);
    rows.push([LOOPS[work], ...[ours?.warm, proxy.warm, ours?.first, lmdb?.first].map(shown)]);
  }
  printTable([`50,000 ${shape}, µs a record`, 'Warm', 'A bare Proxy', 'First', 'lmdb, first'], rows);
}

for (const shape of chosen(Object.keys(shapes))) {
  if (works.some((work) => work in SINGLE))
    for (const size of chosen(['100000', '1000000'])) await singles(shape, size);
  if (works.some((work) => work in LOOPS)) await loops(shape);
}
