import assert from 'node:assert';
import { SortedMap } from '../../../src/index.js';

export class Point {
  x = 1;
}

/** One of each thing that a database can hold, in containers both small and paged. */
export function everything() {
  const point = new Point();
  const list: unknown[] = [1];
  list.push(list);
  const numbers = Array.from({ length: 100 }, (_, n) => n);
  const all = {
    scalars: [undefined, null, true, -0, Number.NaN, -Infinity, 1e20, 2 ** 53, 5n, -(10n ** 30n), '\ud800\0\x9b'],
    objects: [new Date(0), /a\/b/gi, Buffer.from([0, 255]), new Uint8Array([1]), new Float64Array([0.5, -1])],
    raw: [new BigInt64Array([-1n]), new ArrayBuffer(2), new DataView(new ArrayBuffer(1))],
    halves: globalThis.Float16Array && new globalThis.Float16Array([0.5, -2]),
    missing: undefined,
    holes: Object.assign([], { 1: 'a', 5000: 'b', length: 9000 }),
    keys: JSON.parse('{"$id":1,"$$x":2,"$":3,"__proto__":{"a":1},"7":0,"":4}'),
    map: new Map<unknown, unknown>([[point, list], [1, 'one'], ['1', { a: 1 }], ...numbers.map((n) => [n + 0.5, [n]])]),
    set: new Set([point, 'a', 2n, ...numbers]),
    sorted: new SortedMap([[['a', 1n, new Date(5)], point], [Buffer.from('b'), 2], ...numbers.map((n) => [n, { n }])]),
    point,
    list,
    nested: { top: {} },
  };
  all.nested.top = all;
  return all;
}

/** Fills a database with `everything()`. Its cycle to the top leads to the root. */
export function storeEverything(db) {
  db.import({ ...everything(), nested: {} });
  db.data.nested.top = db.data;
}

export function assertEverything(data) {
  const { sorted, ...rest } = everything();
  const shallow = (value) => ({ ...value, sorted: undefined, nested: undefined });
  assert.deepStrictEqual(shallow(data), shallow(rest));
  assert.deepStrictEqual(Object.keys(data), Object.keys(everything()));
  assert.deepStrictEqual([...data.sorted], [...sorted]);
  assert.ok(data.sorted instanceof SortedMap && data.nested.top === data && data.list[1] === data.list);
  assert.ok(data.map.get(data.point) === data.list && data.set.has(data.point));
}
