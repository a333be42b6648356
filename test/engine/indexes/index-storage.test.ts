import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect, test, vi } from 'vitest';
import { definitionsIn } from '../../../engine/indexes/catalog/catalog.js';
import { copyIndexes } from '../../../engine/indexes/copy-indexes.js';
import { refillIndexes } from '../../../engine/indexes/fill.js';
import { engineOf } from '../../../src/database.js';
import { SortedMap } from '../../../src/index.js';
import { bundled } from '../../support/build.js';
import { scratchFile } from '../../support/scratch.js';
import { failure, fresh, onFile } from '../../support/targets.js';

const rows = (count: number, make) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`r${n}`, make(n)]));

function shop() {
  const made = fresh(onFile);
  const { db, d } = made;
  d.users = { ada: { email: 'a', address: { city: 'Oslo' } }, bob: { email: 'b', address: { city: 'Rome' } } };
  d.orders = { o: { by: 'bob' } };
  db.createIndex('byCity', d.users, 'address.city');
  db.createIndex('byEmail', d.users, 'email', { unique: true });
  db.createIndex('byUser', d.orders, 'by', { references: d.users, onDelete: 'cascade' });
  return made;
}

test('a process that never called createIndex keeps the indexes true', () => {
  const { db, d, target } = shop();
  d.home = d.users.ada.address;
  const script = `
    const { open } = await import(process.argv[1]);
    const d = open(process.argv[2]).data;
    d.home.city = 'Lima';
    delete d.users.bob;
    try { d.users.eve = { email: 'a' }; } catch (error) { console.log(error.code); }`;
  const library = pathToFileURL(bundled('src/index.ts')).href;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', script, library, target]);
  expect(String(output).trim()).toBe('DEEP_CONSTRAINT');
  expect([...db.index('byCity').range()]).toEqual([['Lima', d.users.ada]]);
  expect(Object.keys(d.orders)).toEqual([]);
});

test('a look-up reads a small part of a large database', () => {
  const { db, d, reopen } = fresh(onFile);
  const count = 10_000;
  d.rows = rows(count, (n) => ({ n, text: `row ${n}`.padEnd(200) }));
  d.map = new SortedMap(Array.from({ length: count }, (_, n) => [n, 'value'.padEnd(200)]));
  db.createIndex('byN', d.rows, 'n');
  const cold = reopen(db);
  const reads = vi.spyOn(fs, 'readSync');
  const { map } = cold.data;
  const answers = [cold.index('byN').get(4321).text.trim(), cold.index('byN').count(), map.rank(7000), map.at(777)[0]];
  const bytes = reads.mock.results.reduce((sum, { value }) => sum + value, 0);
  reads.mockRestore();
  expect(answers).toEqual(['row 4321', count, 7000, 777]);
  expect(bytes).toBeGreaterThan(0);
  expect(bytes).toBeLessThan(cold.stats().liveBytes / 20);
}, 30_000);

test('a cascade of any length runs without recursion', () => {
  const { db, d } = fresh(onFile);
  d.chain = rows(12_000, (n) => ({ parent: n === 0 ? null : `r${n - 1}` }));
  db.createIndex('byParent', d.chain, 'parent', { references: d.chain, onDelete: 'cascade' });
  delete d.chain.r0;
  expect(db.size(d.chain)).toBe(0);
}, 30_000);

test('an index keeps no removed record alive, and the last drop leaves nothing behind', () => {
  const { db, d, reopen } = fresh(onFile);
  const shared = { city: 'Oslo', text: 'y'.repeat(200_000) };
  d.rows = rows(20, (n) => ({ address: n % 2 ? shared : { city: 'Rome', text: 'x'.repeat(200_000) } }));
  db.createIndex('byCity', d.rows, 'address.city');
  for (const key of Object.keys(d.rows)) delete d.rows[key];
  const again = reopen(db);
  again.optimize();
  expect(again.stats().liveBytes).toBeLessThan(150_000);
  again.dropIndex('byCity');
  expect(engineOf(again).live.hasCatalog()).toBe(false);
});

test('indexes go with optimize, backup and restore', () => {
  const { db, d } = shop();
  db.tag('before');
  d.users = { eve: { address: { city: 'Oslo' } } };
  db.optimize();
  expect(db.index('byCity').keys('Oslo')).toEqual(['eve']);
  db.restore('before');
  db.data.users.bob.address.city = 'Oslo';
  expect(db.index('byCity').keys('Oslo')).toEqual(['ada', 'bob']);
  const path = scratchFile();
  db.backup(path);
  expect(
    fresh(() => ({ target: path }))
      .db.index('byCity')
      .keys('Oslo'),
  ).toEqual(['ada', 'bob']);
});

test('writes in a branch and in async transactions are indexed', async () => {
  const { db, d } = shop();
  const branch = db.branch();
  branch.data.users.cy = { address: { city: 'Oslo' } };
  expect(db.index('byCity').count('Oslo')).toBe(1);
  branch.commit();
  const claim = (key) =>
    db.transaction(async () => {
      d.users[key] = { email: 'one', address: { city: 'Oslo' } };
      await null;
    });
  const outcomes = await Promise.allSettled([claim('x'), claim('y')]);
  expect(outcomes.map((outcome) => outcome.reason?.code).sort()).toEqual(['DEEP_CONSTRAINT', undefined]);
  expect(db.index('byCity').count('Oslo')).toBe(3);
});

test.each([
  ['a missing entry', (view, index) => view.delete(index.entries, ['Oslo', 'ada']), /does not lead from 'Oslo'/],
  ['an extra entry', (view, index) => view.set(index.entries, ['Lima', 'ada'], 1), /has 3 entries where .* 2/],
  ['a missing link', (view, index) => view.clear(index.cover), /would miss a change to record 'ada'/],
  ['an extra link', (view, index) => view.set(index.cover, index.source.ref, 'ada'), /has 5 links/],
  ['a broken rule', (view, index) => view.delete(index.source.ref, 'bob'), /'byUser' is a foreign key/],
])('verify reports %s', (_name, damage, message) => {
  const { db } = shop();
  const engine = engineOf(db);
  engine.live.atomic(() => damage(engine.live, definitionsIn(engine.live, engine).get('byCity')));
  const { ok, problems } = db.verify();
  expect([ok, problems.join('\n')]).toEqual([false, expect.stringMatching(message)]);
  for (const { name } of db.indexes()) db.dropIndex(name);
});

test('a refill follows the records, changes none, and leaves broken rules to verify', () => {
  const { db, d, reopen } = shop();
  const engine = engineOf(db);
  const { live } = engine;
  live.atomic(() => {
    const users = live.get(engine.root, 'users');
    live.set(users, 'twin', live.get(users, 'ada'));
    live.delete(users, 'bob');
    refillIndexes(live, engine);
  });
  expect(Object.keys(d.orders)).toEqual(['o']);
  const again = reopen(db);
  expect([again.index('byCity').keys('Oslo'), again.index('byCity').count()]).toEqual([['ada', 'twin'], 2]);
  expect(again.verify().problems.map((problem) => /is unique|is a foreign key/.exec(problem)?.[0])).toEqual([
    'is unique',
    'is unique',
    'is a foreign key',
  ]);
  for (const name of ['byEmail', 'byUser']) again.dropIndex(name);
});

test('indexes are rebuilt in a copy, and those that fail are named', () => {
  const { db, d } = shop();
  d.tenants = [0, { a: { n: 1 } }];
  db.createIndex('byN', d.tenants[1], 'n');
  const copy = fresh(onFile);
  copy.db.import(db.export());
  copy.d.users.bob.email = 'a';
  const from = engineOf(db);
  expect(copyIndexes(from, from.live, engineOf(copy.db))).toEqual([expect.stringMatching(/'byEmail' could not/)]);
  expect(copy.db.indexes().map(({ name }) => name)).toEqual(['byCity', 'byUser', 'byN']);
  expect(copy.db.index('byN').keys(1)).toEqual(['a']);
  expect(failure(() => (copy.d.orders.o.by = 'eve'))).toBe('DEEP_CONSTRAINT');
});

test.each([
  ['a Set', (hash) => new Set([1, {}, hash]), (d) => [...d.far][2]],
  ["a Map's keys", (hash) => new Map([[hash, 1]]), (d) => [...d.far.keys()][0]],
  ['a Map, under an object', (hash) => new Map([[{}, hash]]), (d) => [...d.far.values()][0]],
])('the index of a hash in %s is rebuilt in a copy', (_name, wrap, find) => {
  const { db, d } = fresh(onFile);
  d.far = wrap({ a: { n: 1 } });
  db.createIndex('byN', find(d), 'n');
  const copy = fresh(onFile);
  copy.db.import(db.export());
  const from = engineOf(db);
  expect(copyIndexes(from, from.live, engineOf(copy.db))).toEqual([]);
  find(copy.d).b = { n: 1 };
  expect(copy.connect().index('byN').keys(1)).toEqual(['a', 'b']);
});

test('building an index larger than the cache does not rewrite it over and over', () => {
  const { db, d } = fresh(onFile, { cacheSize: 2 ** 20 });
  d.rows = rows(5000, (n) => ({ text: String((n * 7919) % 5000).padEnd(200) }));
  const writes = vi.spyOn(fs, 'writeSync');
  db.createIndex('byText', d.rows, 'text');
  const bytes = writes.mock.results.reduce((sum, { value }) => sum + value, 0);
  writes.mockRestore();
  expect(bytes).toBeGreaterThan(5000 * 200);
  expect(bytes).toBeLessThan(5 * 5000 * 200);
}, 30_000);
