import { copyFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { engineOf } from '../../../src/database.js';
import { STORIES } from '../../fixtures/format-1/stories.mjs';
import { connect, openForTest, scratchDatabase } from '../../support/database.js';
import { scratchFile } from '../../support/scratch.js';
import { onFile } from '../../support/targets.js';
import { querySuite } from './query-suite.js';

querySuite('in a file', onFile, 60);

const numbered = (count) => Array.from({ length: count }, (_, n) => ({ n, half: n % 2 }));

test('a record that does not match gets no handle, and a limit stops the reading', () => {
  const writer = scratchDatabase({ defaults: { list: numbered(5000) } });
  const db = connect(writer);
  const { list } = db.data;
  const { data } = engineOf(db).live;
  const { get } = data;
  let reads = 0;
  data.get = (...args) => ++reads && get.apply(data, args);
  const { handles } = list[Symbol.for('dbm-deep.handle')].scope;
  const before = handles.held().length;
  expect(db.find(list, { half: 1 }, { sort: { n: -1 }, limit: 2 })).toHaveLength(2);
  expect(handles.held().length).toBe(before + 2);
  reads = 0;
  expect(db.find(list, { half: 1 }, { limit: 3 })).toHaveLength(3);
  expect(reads).toBe(6);
});

test('the reads of a query do not grow with the terms of an $in or an $or', () => {
  const wrapped = (n) => ({ in: { kind: 'same', n } });
  const db = scratchDatabase({ defaults: { list: numbered(200).map(({ n }) => ({ n, key: wrapped(n) })) } });
  const { list } = db.data;
  const { data } = engineOf(db).live;
  const { get } = data;
  let reads = 0;
  data.get = (...args) => ++reads && get.apply(data, args);
  const sought = numbered(500).map(({ n }) => n + 190);
  const keys = sought.map(wrapped);
  for (const filter of [
    { key: { $in: keys } },
    { $or: keys.map((key) => ({ key })) },
    { $or: sought.map((n) => ({ n })) },
  ]) {
    reads = 0;
    expect(db.count(list, filter)).toBe(10);
    expect(reads).toBeLessThan(300);
  }
});

test('a transaction does not conflict with a commit that leaves its answer as it is', () => {
  const db = scratchDatabase({ defaults: { list: numbered(50) } });
  db.beginWork();
  db.data.found = db.find(db.data.list, { n: { $gt: 47 } }).length;
  const { list } = connect(db).data;
  list.unshift({ n: 1 });
  list[5].n = 0;
  db.commit();
  expect(db.data.found).toBe(2);
});

test('a branch is asked and changed by itself', () => {
  const db = scratchDatabase({ defaults: { list: numbered(5) } });
  db.createIndex('byN', db.data.list, 'n');
  const branch = db.branch();
  expect(db.remove(branch.data.list, { n: { $lt: 2 } })).toBe(2);
  expect([branch, db].map(({ data }) => db.count(data.list, { n: 1 }))).toEqual([0, 1]);
  branch.commit();
  expect(db.count(db.data.list, { n: 1 })).toBe(0);
});

test('an index of release 1.0.0 serves queries for as long as it covers every record', () => {
  const path = scratchFile();
  copyFileSync(new URL('../../fixtures/format-1/everything.db', import.meta.url), path);
  const db = openForTest(path, STORIES['everything.db'].options);
  const { users } = db.data;
  const filter = { 'address.city': 'City 1' };
  const count = db.count(users, filter);
  expect([count > 0, db.explain(users, filter).index]).toEqual([true, 'byCity']);
  for (const city of [['City 1'], new Set(['City 1'])]) {
    users.odd = { address: { city } };
    expect([db.count(users, filter), db.explain(users, filter).index]).toEqual([count + 1, undefined]);
  }
  expect(db.explain(users, { tags: 't1' }).index).toBe('byTag');
});

test('the rules of a new index lack the `path` without which release 1.0.0 writes nothing', () => {
  const db = scratchDatabase({ defaults: { list: [] } });
  db.createIndex('byN', db.data.list, 'n');
  const { live, catalog } = engineOf(db);
  const first = (ref) => live.contents(ref).values[0];
  expect(JSON.parse(first(first(first(catalog))))).toEqual({ field: ['n'], unique: false, multi: false });
});
