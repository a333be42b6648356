import { describe, expect, test } from 'vitest';
import { SortedMap } from '../../../src/index.js';
import { connect, reopen, scratchDatabase } from '../../support/database.js';

// A stored Map has the methods that the runtime's Map has, and these two came with Node 26.
for (const name of ['getOrInsert', 'getOrInsertComputed']) {
  Map.prototype[name] ??= () => expect.unreachable('the built-in method sees no stored entries');
}

describe.each([Map, SortedMap])('getOrInsert on a stored %o', (Class) => {
  test('stores a missing value in one commit, and gives the stored one', () => {
    const db = scratchDatabase({ defaults: { map: new Class([['none', undefined]]) } });
    const { map } = db.data;
    const before = db.version;
    const list = map.getOrInsert('a', []);
    expect([map.getOrInsert('none', 1), db.version]).toEqual([undefined, before + 1]);
    list.push(1);
    map.getOrInsertComputed('a', () => expect.unreachable()).push(2);
    map.getOrInsertComputed('b', (key) => [key]).push(3);
    expect(Object.fromEntries(reopen(db).export().map)).toStrictEqual({ none: undefined, a: [1, 2], b: ['b', 3] });
  });

  test('keeps what another connection inserted meanwhile', () => {
    const db = scratchDatabase({ defaults: { map: new Class() } });
    const late = () => connect(db).data.map.set('a', 'first') && 'second';
    expect([db.data.map.getOrInsertComputed('a', late), db.data.map.get('a')]).toEqual(['first', 'first']);
  });

  test('works through create-if-missing', () => {
    const db = scratchDatabase();
    (db.data.map ??= new Class()).getOrInsert('a', []).push(1);
    expect([...db.export().map]).toEqual([['a', [1]]]);
  });
});

test('getOrInsert keeps a SortedMap in memory in order', () => {
  const map = new SortedMap([[2, ['b']]]);
  map.getOrInsert(1, []).push('a');
  expect([map.size, ...map.values()]).toEqual([2, ['a'], ['b']]);
});
