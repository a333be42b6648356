// node --expose-gc single.mjs <store> <work> <file> <shape> <records>: one kind of call on random keys, a commit each.
// It prints the microseconds a call of the first calls after opening, and of as many after a warm-up.
import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { ageOf, idOf, picks } from '../records.mjs';
import { recordsOf, shapes } from './shapes.mjs';

const [storeName, work, file, shapeName, size] = process.argv.slice(2);
const [shape, count] = [shapes[shapeName], Number(size)];
const { openStore } = await import(`../stores/${storeName}.mjs`);
const CALLS = Math.min(20_000, count / 5);
const BATCH = 10_000;

const upTo = (length, first = 0) => Array.from({ length }, (_, at) => first + at);
const keysOf = (numbers) => JSON.parse(JSON.stringify(numbers.map(idOf)));
const anyOf = (round) => picks(CALLS, count, round + 1);
/** No number comes twice, in any round: the step shares no factor with a count that is a power of ten. */
const distinct = (round) => upTo(CALLS, round * CALLS).map((at) => (at * 387_413) % count);

const inALoop = (calls, call) => {
  for (let at = 0; at < calls; at++) call(at);
};

const oneACallback = (calls, call) =>
  new Promise((resolve) => {
    const next = (at) => {
      if (at === calls) return resolve();
      call(at);
      setImmediate(next, at + 1);
    };
    next(0);
  });

function storing(store, numbers, contents) {
  const [keys, records] = [keysOf(numbers), recordsOf(shape, contents)];
  return {
    call: (at) => store.put(keys[at], records[at]),
    check: () => assert.deepEqual(store.copy(keys[7]), records[7]),
  };
}

/** Each prepares one round. */
const WORKS = {
  read(store, round) {
    const numbers = anyOf(round);
    const [keys, values, read] = [keysOf(numbers), numbers.map(shape.valueAt), store.reader(shape.path)];
    // SQLite gives a number for a boolean.
    const isRight = (seen, value) => seen === value || (typeof value === 'boolean' && seen === Number(value));
    return { call: (at) => isRight(read(keys[at]), values[at]) || assert.fail('wrong value') };
  },
  copy(store, round) {
    const numbers = anyOf(round);
    const keys = keysOf(numbers);
    return { call: (at) => store.copy(keys[at]).age === ageOf(numbers[at]) || assert.fail('wrong record') };
  },
  change(store, round) {
    const numbers = distinct(round);
    const keys = keysOf(numbers);
    const check = () => assert.equal(store.age(keys[7]), ageOf(numbers[7]) + 1);
    return { call: (at) => store.birthday(keys[at]), check, drive: oneACallback };
  },
  insert(store, round) {
    const numbers = distinct(round).map((at) => count + at);
    return storing(store, numbers, numbers);
  },
  replace: (store, round) => storing(store, distinct(round), anyOf(round)),
  delete(store, round) {
    const keys = keysOf(distinct(round));
    return { call: (at) => store.remove(keys[at]), check: () => assert.equal(store.has(keys[7]), false) };
  },
};

/** Reads of whichever records are there. */
function warmUp(store, round) {
  const [keys, read] = [keysOf(anyOf(round)), store.reader(shape.path)];
  return (at) => (work === 'delete' ? store.has(keys[at]) : read(keys[at]));
}

async function microsecondsEach({ call, check, drive = inALoop }) {
  globalThis.gc();
  const start = performance.now();
  await drive(CALLS, call);
  const time = performance.now() - start;
  check?.();
  return (time * 1000) / CALLS;
}

const store = openStore(file, { synced: false });
if (work === 'fill') {
  store.importAll({});
  store.inTransaction(() => {
    for (let first = 0; first < count; first += BATCH) {
      const numbers = upTo(Math.min(BATCH, count - first), first);
      for (const [at, record] of recordsOf(shape, numbers).entries()) store.put(idOf(first + at), record);
    }
  });
  await store.close();
  console.log(JSON.stringify({ size: statSync(file).size / 1e6 }));
} else {
  const cold = await microsecondsEach(WORKS[work](store, 0));
  for (let round = 10; round < 20; round++) inALoop(CALLS, warmUp(store, round));
  await microsecondsEach(WORKS[work](store, 1));
  const warm =
    (await microsecondsEach(WORKS[work](store, 2))) / 2 + (await microsecondsEach(WORKS[work](store, 3))) / 2;
  console.log(JSON.stringify({ cold, warm }));
}
