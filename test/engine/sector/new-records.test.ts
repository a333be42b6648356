// A new record or short array is encoded as its items come, and goes the long way if it turns out too large or deep.
import { expect, test } from 'vitest';
import { reopen, scratchDatabase } from '../../support/database.js';
import { fingerprint } from '../../support/fingerprint.js';
import { seeded } from '../../support/random.js';
import { long } from '../../support/scratch.js';

/** Containers on both sides of each limit: 32 items, 1,500 bytes and 12 levels. */
function borderline(seed: number) {
  const random = seeded(seed);
  const made = [];
  const scalar = (bytes: number) =>
    random.pick([
      () => 'x'.repeat(bytes),
      () => '\ud800é'.repeat(bytes >> 2),
      () => Buffer.alloc(bytes, random.below(256)),
      () => new Int16Array(bytes >> 1).fill(random.below(999)),
      () => random.pick([undefined, null, -0, 2n ** 70n, new Date(random.below(1e9)), /a+/g]),
    ])();

  function container(depth: number) {
    const count = random.pick([1, 6, 7, 31, 32, 33]);
    const bytes = random.pick([2, 46, 250, 300]);
    const items = Array.from({ length: count }, () => (random() < 0.05 ? random.pick(made) : scalar(bytes)));
    if (depth > 0) items[random.below(count)] = container(depth - 1);
    const pairs = items.map((item, at) => [`k${at}`, item]);
    if (random() < 0.2) items.length += 3;
    const result = random.pick([items, items, Object.fromEntries(pairs), Object.fromEntries(pairs), new Map(pairs)]);
    made.push(result);
    return result;
  }
  return Array.from({ length: 12 }, () => container(random.pick([0, 2, 14])));
}

test.each([{}, { cacheSize: 2 ** 16 }, { dataSectorSize: 64 }])('borderline values come back with %j', (options) => {
  let db = scratchDatabase({ sync: 'never', ...options });
  const values = Array.from({ length: long ? 100 : 4 }, (_, seed) => borderline(seed));
  for (const [at, value] of values.entries()) {
    db.data[at] = value;
  }
  db = reopen(db);
  for (const [at, value] of values.entries()) expect(fingerprint(db.export(db.data[at]))).toBe(fingerprint(value));
});
