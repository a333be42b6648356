import { execFileSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { bundled } from '../../support/build.js';
import { long, scratchFile } from '../../support/scratch.js';

/** Runs a program in a process of its own, where `used()` counts the live bytes, and gives the value that it printed. */
function run(program: string, flags = []) {
  // The self-check takes most of the time of these long loops, and the package has none.
  const build = { selfCheck: long };
  const source = `import { inspect } from 'node:util';
    import { open } from '${pathToFileURL(bundled('src/index.ts', build))}';
    import { importFile, readJson } from '${pathToFileURL(bundled('src/formats/index.ts', build))}';
    const path = ${JSON.stringify(scratchFile())};
    const used = () => {
      gc(); gc();
      const { heapUsed, arrayBuffers } = process.memoryUsage();
      return heapUsed + arrayBuffers;
    };
    ${program}`;
  const args = ['--expose-gc', ...flags, '--input-type=module', '-e', source];
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8', timeout: 110_000 }));
}

/** The bytes that each further step of one synchronous loop keeps. */
function keptByEach(step: string, rounds: number) {
  return run(`const shared = open(':memory:', { cacheSize: 100_000 });
    const after = (rounds) => {
      for (let round = 0; round < rounds; round++) { ${step} }
      return used();
    };
    const before = after(${rounds});
    console.log((after(${rounds}) - before) / ${rounds});`);
}

test.each([
  ['replaced an object', 'db.data.o = { round }; db.data.o.round; db.data.o = {};'],
  ['used create-if-missing', 'delete db.data.list; (db.data.list ??= []).push(round);'],
])('a loop does not keep the closed databases that %s', (_, work) => {
  const step = `const db = open(path, { sync: 'never' }); ${work} db.close();`;
  expect(keptByEach(step, 100)).toBeLessThan(30_000);
});

test('a loop does not keep the branches that used create-if-missing', () => {
  const step = 'const branch = shared.branch(); (branch.data.list ??= []).push(1); branch.discard();';
  expect(keptByEach(step, 1000)).toBeLessThan(1500);
});

test('a loop does not keep the literals of create-if-missing', () => {
  const program = `const d = open(':memory:', { cacheSize: 100_000 }).data;
    const probes = new Set();
    const registry = new FinalizationRegistry((key) => probes.delete(key));
    for (let key = 0; key < 6000; key++) {
      const literal = (d[key] ??= []);
      literal.push(1);
      probes.add(key);
      registry.register(literal, key);
    }
    gc();
    // This only collects the news: no collection runs after the job has ended.
    await new Promise((resolve) => setTimeout(resolve, 50));
    console.log(probes.size);`;
  expect(run(program)).toBeLessThan(2000);
});

test('holes take no memory, however an array is copied', () => {
  const program = `const db = open(path), d = db.data, other = open(':memory:');
    const sparse = () => Object.assign([], { 5: 'a', 30_000_000: 'b' });
    const typed = Buffer.from('{"read":[{"$holes":5},"a",{"$holes":29999994},"b"]}');
    d.assigned = sparse();
    db.import({ imported: sparse(), cut: sparse() });
    await db.promises.import({ sliced: sparse() });
    importFile(db, typed, { typed: true });
    const tied = (d.tied ??= sparse());
    const grown = (d.grown ??= []);
    Object.assign(d.grown, sparse());
    grown.at(5);
    other.data.copy = d.assigned;
    const copies = [
      d.cut.splice(0),
      ...Object.values(db.export()).filter(({ length }) => length > 0),
      await db.promises.export(d.assigned),
      db.export([sparse()])[0],
      other.export().copy,
      readJson(typed, { typed: true }).read,
    ];
    inspect(d.assigned);
    console.log(JSON.stringify([[...db.entries(d.assigned)].join(), ...copies.map((copy) => Object.entries(copy).join())]));`;
  expect(run(program, ['--max-old-space-size=48'])).toEqual(Array(12).fill('5,a,30000000,b'));
});

test.each([
  ['records that are dropped', 'live', 'd.rows = []; d.last = {};', 'd.rows.push({ n, tags: [n], at: new Date(n) })'],
  ['a literal that is filled through the stored object', 'auto', 'd.rows ??= {};', 'd.rows[n] = { n }'],
])('a loop does not keep the originals of %s', (_, assign, start, step) => {
  const program = `const db = open(path, { assign: '${assign}', sync: 'never', cacheSize: 1_000_000 }), d = db.data;
    ${start}
    let n = 0;
    const after = (rounds) => db.transaction(() => {
      for (const end = n + rounds; n < end; n++) ${step};
      return used();
    });
    const before = after(20_000);
    console.log((after(40_000) - before) / 40_000);`;
  expect(run(program)).toBeLessThan(200);
});
