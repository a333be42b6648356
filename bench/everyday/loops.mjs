// node --expose-gc loops.mjs <store> <work> <file> <shape>: one loop over an array of records. It prints the microseconds
// a record of the first loop after opening, and of the best of later ones. The store `proxy` is a bare Proxy in memory.
import assert from 'node:assert/strict';
import { milliseconds } from '../records.mjs';
import { recordsOf, shapes } from './shapes.mjs';

const RECORDS = 50_000;
const [storeName, work, file, shapeName] = process.argv.slice(2);
const shape = shapes[shapeName];
const plain = recordsOf(shape, [...Array(RECORDS).keys()]);
plain.at(-1).age = -1;

const [outer, inner] = shape.path;
const wanted = shape.valueAt(7);
const matches = inner ? (record) => record[outer][inner] === wanted : (record) => record[outer] === wanted;

const LOOPS = {
  find: (list) => list.find((record) => record.age === -1).age,
  filter: (list) => list.filter((record) => record.age > 20 && record.age < 70 && matches(record)).length,
  map: (list) => list.map((record) => record.age).at(-2),
  reduce: (list) => list.reduce((sum, record) => sum + record.age, 0),
  forOf(list) {
    let sum = 0;
    for (const record of list) sum += record.age;
    return sum;
  },
  includes: (list) => list.includes(list.at(-1)),
  spread: (list) => list.map((record) => ({ ...record })).at(-2).age,
  stringify: (list) => JSON.stringify(list).length,
};

/** Forwards four traps, and gives each object one proxy. */
function bare(root) {
  const proxies = new WeakMap();
  const wrap = (value) => {
    if (typeof value !== 'object' || value === null) return value;
    let proxy = proxies.get(value);
    if (!proxy) proxies.set(value, (proxy = new Proxy(value, traps)));
    return proxy;
  };
  const traps = {
    get: (target, key) => wrap(target[key]),
    has: (target, key) => key in target,
    ownKeys: (target) => Reflect.ownKeys(target),
    getOwnPropertyDescriptor: (target, key) => Reflect.getOwnPropertyDescriptor(target, key),
  };
  return wrap(root);
}

const store = storeName === 'proxy' ? undefined : (await import(`../stores/${storeName}.mjs`)).openStore(file, {});
if (work === 'fill') {
  store.fillList(plain);
  await store.close();
  console.log('{}');
} else {
  // The loop must not have met plain objects before it is timed.
  const proxy = store ? undefined : bare(plain);
  const results = [];
  const time = () => (milliseconds(() => results.push(LOOPS[work](proxy ?? store.list()))) * 1000) / RECORDS;
  globalThis.gc();
  const first = time();
  const warm = Math.min(...Array.from({ length: first > 20 ? 3 : 8 }, time));
  assert.deepEqual([...new Set(results)], [LOOPS[work](plain)]);
  console.log(JSON.stringify({ first, warm }));
}
