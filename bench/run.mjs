// npm run bench: every store on every workload, taking turns, and the median of several rounds.
// With --chart it also redraws the chart of the manual.
import { writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { drawChart } from './chart.mjs';
import { figuresOf, folder, here, medians, node, printTable, reset, shown } from './children.mjs';
import { RECORDS } from './records.mjs';
import { workloads } from './workloads.mjs';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);
const FLAGS = ['--expose-gc'];
const PERL_RECORDS = 2000;
const BASICS = ['import', 'export', 'read', 'update', 'transaction', 'start'];
const SHARED = [...BASICS, 'synced', 'queue', 'latency', 'writers'];

const entrants = {
  ours: { store: 'dbm-deep', runs: [...SHARED, 'range', 'indexed', 'concurrent', 'coldRead', 'mdn'] },
  lmdb: { store: 'lmdb', runs: [...SHARED, 'range'] },
  sqlite: { store: 'better-sqlite3', runs: [...SHARED, 'indexed'] },
  lowdb: { store: 'lowdb', runs: BASICS },
  encrypted: { store: 'dbm-deep', runs: BASICS, options: { encryptionKey: 'a passphrase' } },
  history: { store: 'dbm-deep', runs: BASICS, options: { history: 100 } },
};

async function fourWriters(store, path) {
  const startAt = Date.now() + 3000;
  const writers = await Promise.all(
    [0, 1, 2, 3].map((quarter) => node('measure.mjs', [store, 'writer', path, '{}', quarter, startAt], FLAGS)),
  );
  const commits = writers.reduce((sum, writer) => sum + writer.commits, 0);
  return { writers: ((Math.max(...writers.map((writer) => writer.endedAt)) - startAt) * 1000) / commits };
}

function measure(name, work) {
  const { store, options = {} } = entrants[name];
  const imported = join(folder, `${name}.imported`);
  const path =
    work === 'import' ? reset(imported) : reset(join(folder, 'work.db'), workloads[work]?.fresh ? undefined : imported);
  if (work === 'start') return node('start.mjs', [store, path, JSON.stringify(options)]);
  return work === 'writers'
    ? fourWriters(store, path)
    : node('measure.mjs', [store, work, path, JSON.stringify(options)], FLAGS);
}

function roundsOf(name, work) {
  // A start is so short that one stall of the machine doubles it.
  if (work === 'start') return 5 * ROUNDS;
  return entrants[name].options ? 1 : ROUNDS;
}

const figures = Object.fromEntries(Object.keys(entrants).map((name) => [name, {}]));
for (const work of entrants.ours.runs) {
  console.error(`${work}…`);
  const names = Object.keys(entrants).filter((name) => entrants[name].runs.includes(work));
  const runs = names.map(() => []);
  for (let round = 0; round < roundsOf('ours', work); round++) {
    for (const [at, name] of names.entries())
      if (round < roundsOf(name, work)) runs[at].push(await measure(name, work));
  }
  for (const [at, name] of names.entries()) Object.assign(figures[name], medians(runs[at]));
}
const { ours, lmdb, sqlite, lowdb, encrypted, history } = figures;

const LINES = [
  ['read', 'Read a nested field, warm', 'µs'],
  ['update', 'Change a field, a commit each', 'µs'],
  ['synced', 'The same, synced', 'µs'],
  ['transaction', '100,000 changes in one transaction', 'ms'],
  ['transactionAgain', 'A second such transaction', 'ms'],
  ['import', 'Import all', 'ms'],
  ['export', 'Reopen and export all', 'ms'],
  ['queue', 'Push and shift, a commit each', 'µs'],
  ['start', 'New process: load, open, read', 'ms'],
  ['range', 'Scan 100 sorted entries', 'µs'],
  ['indexed', 'Look up by an index', 'µs'],
  ['writers', 'Four processes writing, a commit', 'µs'],
  ['p999', 'Commit time, 99.9th percentile', 'µs'],
  ['worst', 'Commit time, worst of 200,000', 'ms'],
  ['size', 'File', 'MB'],
].map(([key, label, unit]) => {
  const ratio = Math.min(lmdb[key] ?? Infinity, sqlite[key] ?? Infinity) / ours[key];
  return { key, label, unit, ratio };
});

console.log(
  `Node ${process.versions.node}, ${cpus().length} × ${cpus()[0].model}; ${shown(RECORDS)} records; median of ${ROUNDS}.\n`,
);
printTable(
  ['Work', 'dbm-deep', 'lmdb', 'better-sqlite3', 'lowdb', 'Ratio'],
  LINES.map(({ key, label, unit, ratio }) => [
    `${label}, ${unit}`,
    ...[ours, lmdb, sqlite, lowdb].map((store) => shown(store[key])),
    ratio.toFixed(2),
  ]),
);
printTable(
  ['dbm-deep alone', 'Figure'],
  [
    ['File against the JSON', `${(ours.size / ours.json).toFixed(2)} of ${shown(ours.json)} MB`],
    [
      'Synced async transactions: one by one, 64 at once',
      `${shown(ours.oneByOne)} µs, ${shown(ours.concurrent)} µs: ${shown(ours.oneByOne / ours.concurrent)} times the rate`,
    ],
    ['Read with a cache a tenth of the file', `${shown(ours.coldRead)} µs`],
    [
      'MDN data: import, reopen and export, `JSON.parse` of its text',
      `${shown(ours.mdnImport)} ms, ${shown(ours.mdnExport)} ms, ${shown(ours.mdnParse)} ms`,
    ],
    ['MDN data: file, JSON', `${shown(ours.mdnSize)} MB, ${shown(ours.mdnJson)} MB`],
  ],
);
printTable(
  ['Work', 'Plain', 'With a passphrase', 'With `history: 100`'],
  LINES.filter(({ key }) => key in history && key !== 'transactionAgain').map(({ key, label, unit }) => [
    `${label}, ${unit}`,
    ...[ours, encrypted, history].map((store) => shown(store[key])),
  ]),
);

const perl = await figuresOf('perl', [here('stores/dbm-deep.pl'), join(folder, 'perl.db'), PERL_RECORDS]).catch(
  () => undefined,
);
console.log(
  perl
    ? `Perl's DBM::Deep on ${shown(PERL_RECORDS)} records: read ${shown(perl.read)} µs, change ${shown(perl.update)} µs, import ${shown(perl.import)} µs and ${shown(perl.bytes)} bytes a record.`
    : "Perl's DBM::Deep did not run; it may not be installed.",
);
if (process.argv.includes('--chart'))
  writeFileSync(here('../docs/performance.svg'), drawChart(LINES.filter(({ key }) => key !== 'size')));
