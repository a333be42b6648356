import { execFileSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { bundled } from '../support/build.js';
import { openForTest } from '../support/database.js';
import { long, scratchFile } from '../support/scratch.js';
import { withoutSelfCheck } from '../support/self-check.js';

/** Runs a program with `db` and `d` in a process of its own, and gives what it printed. */
function run(path, options, program, flags = []) {
  const source = `import { open } from '${pathToFileURL(bundled('src/index.ts', { selfCheck: SELF_CHECK }))}';
    const db = open(${JSON.stringify(path)}, ${JSON.stringify(options)}), d = db.data;
    ${program}`;
  const limits = { encoding: 'utf8', timeout: 110_000 };
  return execFileSync(process.execPath, [...flags, '--input-type=module', '-e', source], limits).trim();
}

test('a nested push is there after an exit with no close', () => {
  const path = scratchFile();
  run(path, { defaults: { a: { list: [] } } }, 'd.a.list.push(1); process.exit(0);');
  expect(openForTest(path).data).toEqual({ a: { list: [1] } });
});

test('the length given to an array from create-if-missing is there after an exit', () => {
  const path = scratchFile();
  run(path, {}, 'const list = (d.list ??= []); list.push(1, 2); list.length = 1; process.exit(0);');
  expect(openForTest(path).data).toEqual({ list: [1] });
});

test('a watch lets the process end, and keepAlive or a take holds it', () => {
  const later = "setTimeout(() => d.q.push('job'), 150).unref();";
  const printed = (program) => run(scratchFile(), { defaults: { q: [] } }, `${program}; ${later}`);
  expect(printed("db.watch(d, () => console.log('heard'))")).toBe('');
  expect(printed("db.watch(d, () => { console.log('heard'); db.close(); }, { keepAlive: true })")).toBe('heard');
  expect(printed('db.promises.take(d.q).then(console.log)')).toBe('job');
});

test('one synchronous loop over more handles than the heap could hold', () => {
  withoutSelfCheck();
  const count = long ? 2_000_000 : 400_000;
  const program = `for (let n = 0; n < ${count}; n += 1000) db.import(Array.from({ length: 1000 }, () => ({ in: [1] })));
    let sum = 0;
    for (const record of d) sum += record.in[0];
    console.log(sum);`;
  const options = { type: 'array', sync: 'never', cacheSize: 2 ** 22 };
  expect(run(scratchFile(), options, program, ['--max-old-space-size=64'])).toBe(`${count}`);
});

test('a snapshot that the program dropped gives its slot back, also after close', () => {
  const program = `const settle = async () => { for (const _ of [1, 2, 3]) { gc(); await new Promise(setImmediate); } };
    const held = (() => [db.snapshot(), db.branch(), db.snapshot()][0].data.o)();
    await settle();
    console.log(db.stats().transactions.open, held.n);
    (() => void db.branch())();
    db.close();
    await settle();`;
  expect(run(scratchFile(), { defaults: { o: { n: 7 } } }, program, ['--expose-gc'])).toBe('1 7');
});

test.each([
  ['closed snapshots', 'const view = db.snapshot(); view.data.o.n; view.close();'],
  ['discarded branches', 'const view = db.branch(); view.data.o.n++; view.discard();'],
  ['committed branches', 'const view = db.branch(); view.data.o.n++; view.commit();'],
  ['refused branches', 'const view = db.branch(); view.data.o.n++; d.o.n++; try { view.commit(); } catch {}'],
  ['the snapshots of closed databases', "const other = open(':memory:'); other.snapshot(); other.close();"],
])('one synchronous loop does not keep %s', (_what, step) => {
  if (!long) withoutSelfCheck();
  const program = `const used = (rounds) => {
      for (let round = 0; round < rounds; round++) { ${step} }
      gc(); gc();
      return process.memoryUsage().heapUsed;
    };
    const before = used(3000);
    console.log((used(3000) - before) / 3000);`;
  const bytesEach = run(scratchFile(), { defaults: { o: { n: 0 } }, sync: 'never' }, program, ['--expose-gc']);
  expect(Number(bytesEach)).toBeLessThan(500);
});

test('objects cross between two copies of the library', () => {
  const program = `const second = await import('${pathToFileURL(bundled('src/index.ts', { selfCheck: SELF_CHECK }))}?again');
    const other = second.open(':memory:');
    other.data.o = d.o;
    console.log(JSON.stringify([other.data, other.export(d.o)]), second.tied(d.o) === db);`;
  expect(run(scratchFile(), { defaults: { o: { a: [{}] } } }, program)).toBe('[{"o":{"a":[{}]}},{"a":[{}]}] true');
});

test('export works where generated code is forbidden', () => {
  const program = 'd.rows = Array.from({ length: 500 }, (_, n) => ({ n })); console.log(db.export().rows[499].n);';
  expect(run(scratchFile(), {}, program, ['--disallow-code-generation-from-strings'])).toBe('499');
});
