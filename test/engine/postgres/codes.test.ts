import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compareKeys, HIGHEST } from '../../../engine/contract/key-order.js';
import { fromCell, toCell } from '../../../engine/postgres/tables/cells.js';
import { codeOf } from '../../../engine/postgres/tables/key-codes.js';
import { long } from '../../support/scratch.js';

const runs = { seed: 8, numRuns: long ? 200_000 : 4000 };
const units = fc.constantFrom(0, 1, 0x7e, 0x7f, 0x80, 0x3fff, 0x4000, 0xd800, 0xdc00, 0xe000, 0xffff);
const text = fc.array(units, { maxLength: 3 }).map((codes) => String.fromCharCode(...codes));
const edge = fc.constantFrom(0n, 2n ** 53n, 2n ** 64n, BigInt(Number.MAX_VALUE), 2n ** 1030n);
const nearEdge = fc
  .tuple(edge, fc.bigInt(-300n, 300n), fc.boolean())
  .map(([base, offset, negative]) => (negative ? -1n : 1n) * (base + offset));
const { key } = fc.letrec((tie) => ({
  key: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(null, true, false, -0),
    fc.double({ noNaN: true }),
    nearEdge,
    nearEdge.map(Number),
    fc.date({ noInvalidDate: true }),
    text,
    fc.array(fc.constantFrom(0, 1, 2, 255), { maxLength: 3 }).map((bytes) => Buffer.from(bytes)),
    fc.array(tie('key'), { maxLength: 3 }),
  ),
}));

test('codes sort as their keys do', () => {
  const bound = fc.array(key, { maxLength: 1 }).map((prefix) => [...prefix, HIGHEST]);
  fc.assert(
    fc.property(fc.array(fc.oneof(key, key, bound), { minLength: 6, maxLength: 12 }), (keys) => {
      const codes = keys.map((each) => Buffer.from(codeOf(each), 'hex'));
      return keys.every((a, i) => keys.every((b, j) => Math.sign(compareKeys(a, b)) === codes[i].compare(codes[j])));
    }),
    runs,
  );
});

test('a cell gives its value back, and holds only text that PostgreSQL can store', () => {
  const others = fc.constantFrom(
    undefined,
    Number.NaN,
    /a\0\ud800/giu,
    new ArrayBuffer(2),
    new DataView(new ArrayBuffer(3)),
  );
  fc.assert(
    fc.property(fc.oneof(key, key, others, fc.float64Array(), fc.bigInt64Array(), fc.uint8ClampedArray()), (value) => {
      const [type, stored] = toCell(value);
      expect(stored === null || (stored.isWellFormed() && !stored.includes('\0'))).toBe(true);
      expect(fromCell(type, stored, null)).toStrictEqual(value);
    }),
    runs,
  );
});
