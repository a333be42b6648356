import fc from 'fast-check';

const key = fc.oneof(
  fc.constantFrom('a', 'b', 'c', '0', '7', '', 'length', '\ud800'),
  fc.nat(40).map((n) => `k${n}`),
);
const primitive = fc.oneof(fc.integer({ min: -3, max: 3 }), fc.constantFrom(null, undefined, true, NaN, 1n, 0.5), key);
const scalar = fc.oneof(
  { weight: 5, arbitrary: primitive },
  fc.double(),
  fc.date(),
  fc.uint8Array(),
  fc.nat(3000).map((length) => 'é'.repeat(length)),
);

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    scalar,
    fc.array(fc.tuple(key, tie('value')), { maxLength: 6 }).map(Object.fromEntries),
    fc.sparseArray(tie('value'), { maxLength: 8, maxNumElements: 5 }),
    fc.array(fc.tuple(primitive, tie('value')), { maxLength: 3 }).map((entries) => new Map(entries)),
    fc.array(primitive, { maxLength: 4 }).map((members) => new Set(members)),
  ),
}));

const position = fc.integer({ min: -6, max: 12 });

/**
 * One change to a container, written once for the plain and the stored side. `x` is a new value or a held container,
 * `member` a primitive or a held container.
 */
export const changes = {
  hash: [
    (o, { key, x }) => void (o[key] = x),
    (o, { key, x }) => void (o[key] = { wrapped: x, again: [x] }),
    (o, { key }) => delete o[key],
    (o, { i }) => delete o[Object.keys(o).at(i)],
    (o, { i }) => o[Object.keys(o).at(i)],
    (o, { key }) => void (Object.hasOwn(o, key) || (o[key] ??= []).push(1)),
    (o, { key, j }) => {
      for (let n = 0; n < j * 6; n++) o[n % 2 ? `${key}${n}` : n] = n;
    },
  ],
  array: [
    (a, { x }) => a.push(x),
    (a, { x }) => a.unshift(x, x),
    (a) => a.pop(),
    (a) => a.shift(),
    (a, { i, j, x }) => a.splice(i, j, x),
    (a, { i, j }) => Array.prototype.splice.call(a, i, j % 3),
    (a, { i, x }) => void (a[Math.abs(i)] = x),
    (a, { i }) => delete a[Math.abs(i)],
    (a, { i }) => void (a.length = Math.abs(i)),
    (a) => a.reverse(),
    (a) => a.sort((x, y) => (typeof x).length - (typeof y).length),
    (a, { i, j, x }) => a.fill(x, i, j),
    (a, { i, j }) => a.copyWithin(i, j),
    (a, { i, j }) => a.splice(i, 0, ...Array(Math.abs(j) * 30).keys()),
  ],
  map: [
    (m, { member, x }) => m.set(member, x),
    (m, { member }) => m.get(member),
    (m, { i }) => m.delete([...m.keys()].at(i)),
    (m, { i }) => i === 0 && m.clear(),
  ],
  set: [(s, { member }) => s.add(member), (s, { member }) => s.has(member), (s, { i }) => s.delete([...s].at(i))],
};

const change = fc.record({
  type: fc.constant('change'),
  on: fc.nat(),
  which: fc.nat(),
  other: fc.option(fc.nat(), { freq: 2 }),
  key,
  primitive,
  value,
  i: position,
  j: position,
});

const event = (...types) => fc.record({ type: fc.constantFrom(...types), on: fc.nat(), which: fc.nat() });

export const program = fc.array(
  fc.oneof(
    { weight: 14, arbitrary: change },
    { weight: 5, arbitrary: event('hold', 'hold', 'hold', 'drop') },
    { weight: 3, arbitrary: event('begin', 'commit', 'rollback', 'compare') },
    { weight: 1, arbitrary: event('reopen', 'optimize', 'exclusive', 'exclusive') },
  ),
  { maxLength: 120, size: 'max' },
);
