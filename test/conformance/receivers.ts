import { test } from 'vitest';
import { SortedMap } from '../../src/index.js';
import { fingerprint } from '../support/fingerprint.js';

const start = () => ({
  array: [1, 2],
  hash: { 0: 1, length: 1 },
  map: new Map([[1, 2]]),
  set: new Set([1]),
  sorted: new SortedMap([[1, 2]]),
});

const ARGUMENTS = { forEach: [() => {}], set: [5, 6], add: [5], push: [5], unshift: [5], splice: [0, 1], fill: [7] };
const METHODS = {
  map: ['get', 'has', 'set', 'forEach', 'keys', 'values', 'entries', Symbol.iterator, 'delete', 'clear'],
  set: ['has', 'add', 'forEach', 'keys', 'values', 'entries', Symbol.iterator, 'delete', 'clear'],
  sorted: ['get', 'has', 'set', 'getOrInsert', 'rank', 'at', 'range', 'keys', 'delete', 'clear'],
  array: ['push', 'unshift', 'reverse', 'sort', 'copyWithin', 'splice', 'pop', 'fill', 'shift'],
};

function outcome(call) {
  try {
    const result = call();
    return fingerprint(result?.next ? [...result] : result);
  } catch (error) {
    return error.name;
  }
}

function callAll(kind, owner, receivers) {
  return receivers.flatMap((receiver) =>
    METHODS[kind].map((name) => outcome(() => owner[name].apply(receiver, ARGUMENTS[name] ?? [1]))),
  );
}

export function receiverCases({ sameAsPlain }) {
  // An array's methods would give a plain Map properties, which a stored one can't have.
  const receiversIn = (d, kind) => (kind === 'array' ? [d.hash, { length: 0 }] : [d.array, d.hash, d.map, d.set]);

  test.each(Object.keys(METHODS))('the methods of a stored %s treat other receivers as the built-in ones do', (kind) =>
    sameAsPlain(start, (d) => callAll(kind, d[kind], [...receiversIn(d, kind), undefined, new Map(), new Set()])),
  );

  test.each(Object.keys(METHODS))('so do those of a %s from create-if-missing', (kind) =>
    sameAsPlain(start, (d) => callAll(kind, (d.made ??= start()[kind]), receiversIn(d, kind))),
  );

  test("a Map's methods reach a stored SortedMap, and a Map from create-if-missing", () =>
    sameAsPlain(start, (d) => {
      d.map.set.call((d.made ??= new Map()), 1, 2);
      return [d.map.get.call(d.sorted, 1), d.map.has.call(d.sorted, {}), outcome(() => d.map.keys().next.call(d.set))];
    }));
}
