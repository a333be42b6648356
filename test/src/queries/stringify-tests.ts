import { expect, test } from 'vitest';
import { SortedMap } from '../../../src/index.js';
import { seeded } from '../../support/random.js';
import { type Factory, failure, fresh } from '../../support/targets.js';
import { useThresholds } from '../../support/thresholds.js';
import { record } from './random-queries.js';

class Money {
  cents = 5;
  toJSON(key) {
    return key === 'hidden' ? undefined : { key, text: `$${this.cents}`, rest: this.rest };
  }
}

function everything() {
  const random = seeded(1);
  const shared = { once: [1] };
  return {
    records: Array.from({ length: 40 }, (_, id) => record(random, id)),
    texts: ['', '"\\\n\u0000\u007f', 'é', '\u2028日本😀', '\ud800', 'x'.repeat(5000), `${'y'.repeat(60)}"é`],
    numbers: [0, -0, 0.1, -1e21, 2 ** 53, Number.NaN, Infinity],
    gaps: Object.assign([undefined], { 4: 1, length: 7 }),
    keys: { b: 1, 2: undefined, 1: 'é', 'é"\n': {}, toJSON: 1, ...JSON.parse('{"__proto__":[]}') },
    onlyUndefined: { a: undefined },
    others: [new Date(5), new Date(Number.NaN), /a/, Buffer.from('ab'), new Uint16Array([1]), new ArrayBuffer(1)],
    collections: [new Map([[1, 2]]), new Set([1]), new SortedMap([[1, 2]])],
    money: { price: Object.assign(new Money(), { rest: shared }), hidden: new Money(), list: [new Money()] },
    twice: [shared, shared],
  };
}

export function stringifyTests(factory: Factory) {
  const withEverything = (options = {}) => fresh(factory, { defaults: everything(), classes: { Money }, ...options });

  test.each([1000, 3])('stringify gives the text of JSON.stringify, in chunks of %i', (chunkEntries) => {
    useThresholds({ engine: { chunkEntries } });
    const { db, reopen } = withEverything();
    const again = reopen(db);
    for (const space of [undefined, 2, '\t', 99, 0, 'é-'.repeat(9)])
      expect(again.stringify(again.data, space)).toBe(JSON.stringify(everything(), null, space));
    expect(again.stringify(again.snapshot().data)).toBe(JSON.stringify(everything()));
  });

  test('stringify takes the values of the program around stored ones', () => {
    const { db, d } = withEverything();
    const around = ({ records, money }) => ({
      found: [records[1], undefined],
      money,
      skip() {},
      boxed: Object(1),
      at: new Date(1),
    });
    expect(db.stringify(around(d), 1)).toBe(JSON.stringify(around(everything()), null, 1));
    expect([null, 'a', () => {}].map((value) => db.stringify(value))).toEqual(['null', '"a"', undefined]);
  });

  test('stringify does not take a missing value for the root, and takes no replacer', () => {
    const { db, d } = fresh(factory, { defaults: { list: [1] } });
    expect([db.stringify(), db.stringify(undefined, 1)]).toEqual(['{"list":[1]}', '{\n "list": [\n  1\n ]\n}']);
    for (const rest of [[], [undefined], [null], [null, 2]])
      expect(db.stringify(db.findOne(d.list, { $gt: 1 }), ...rest)).toBeUndefined();
    for (const none of [null, undefined]) expect(db.stringify(d.list, none, 2)).toBe('[\n  1\n]');
    for (const rest of [[() => 1], [['list']], [() => 1, 2], [2, 2]])
      expect(failure(() => db.stringify(d, ...rest))).toBe('TypeError');
  });

  test('stringify passes through filters', () => {
    const shout = (value) => (typeof value === 'string' ? `${value}!` : value);
    const calm = (value) => (typeof value === 'string' ? value.slice(0, -1) : value);
    for (const filters of [
      { storeValue: shout, fetchValue: calm },
      { storeKey: shout, fetchKey: calm },
    ])
      expect(withEverything({ filters }).db.stringify()).toBe(JSON.stringify(everything()));
  });

  test('stringify refuses a cycle and a bigint, as JSON.stringify does', () => {
    const { db, d } = fresh(factory, {
      defaults: { big: [1n], ring: { inner: [{}] }, money: new Money() },
      classes: { Money },
    });
    d.ring.inner[0].back = d.ring.inner;
    d.money.rest = [d.money];
    const plain = { stored: d.big.length };
    plain.self = plain;
    for (const value of [d.big, d.ring, d.money, plain]) expect(failure(() => db.stringify(value))).toBe('TypeError');
  });
}
