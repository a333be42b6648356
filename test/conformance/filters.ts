import { inspect } from 'node:util';
import { expect, test } from 'vitest';

const filters = {
  storeKey: (key) => `#${key}`,
  fetchKey: (key) => key.slice(1),
  storeValue: (value) => (typeof value === 'string' ? `<${value}` : value),
  fetchValue: (value) => (typeof value === 'string' ? value.slice(1) : value),
};

export function filterCases({ subject, sameAsPlain }) {
  test('filters that undo each other leave no trace', () =>
    sameAsPlain(
      () => ({ o: { a: 'x', list: ['b', 'a'] }, m: new Map([['k', 'v']]), s: new Set(['m']) }),
      (d) => {
        d.o.list.push('c');
        d.o.list.sort().copyWithin(0, 1).fill('f', 2);
        d.m.set('j', 'w');
        (d.made ??= {}).k = 'v';
        return [d.o.list.shift(), d.o.list.splice(0, 1, 'n'), 'a' in d.o, delete d.o.a, inspect(d), JSON.stringify(d)];
      },
      { filters },
    ));

  test('import and iteration go through them', () => {
    const { db, d } = subject({ h: { a: { x: '1' } } }, { filters });
    db.import({ h: { a: { y: '2' }, b: '3' } }, d);
    expect([...db.entries(d.h)]).toEqual([
      ['a', { x: '1', y: '2' }],
      ['b', '3'],
    ]);
    expect([...db.keys(d.h)]).toEqual(['a', 'b']);
  });

  test('keys and values are stored transformed', () => {
    const upper = (text) => (typeof text === 'string' ? text.toUpperCase() : text);
    const storeKey = (key) => key.replace('key', 'KEY');
    const { db, d } = subject({}, { filters: { storeKey, storeValue: upper } });
    d.key1 = { key2: ['a'], m: new Map([['key', 'b']]), s: new Set(['c']) };
    db.import({ key3: 'd' }, d);
    expect(db.export(d)).toEqual({ KEY1: { KEY2: ['A'], m: new Map([['key', 'B']]), s: new Set(['c']) }, KEY3: 'D' });
    expect(() => (d.clash = { key: 1, KEY: 2 })).toThrow(/same key/);
  });

  test('a filter that throws loses nothing', () => {
    let broken = true;
    const fetchValue = (value) => (broken ? JSON.parse('{') : value);
    const { d } = subject({ q: [1] }, { filters: { fetchValue } });
    expect(() => d.q.shift()).toThrow(SyntaxError);
    broken = false;
    expect(d.q).toEqual([1]);
  });
}
