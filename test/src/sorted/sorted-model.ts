import { deepStrictEqual } from 'node:assert';

const KINDS = [
  (k) => typeof k === 'number' || typeof k === 'bigint',
  (k) => k instanceof Date,
  (k) => typeof k === 'string',
  Buffer.isBuffer,
  Array.isArray,
];
const kindOf = (key) => KINDS.findIndex((is) => is(key));

/** The documented order, written without the library's code. */
export function modelOrder(a, b) {
  if (kindOf(a) !== kindOf(b)) return kindOf(a) - kindOf(b);
  if (Buffer.isBuffer(a)) return Buffer.compare(a, b);
  if (!Array.isArray(a)) return a < b ? -1 : a > b ? 1 : Number(typeof a === 'bigint') - Number(typeof b === 'bigint');
  for (let at = 0; at < a.length && at < b.length; at++) if (modelOrder(a[at], b[at])) return modelOrder(a[at], b[at]);
  return a.length - b.length;
}

function startsWith(key, prefix) {
  return kindOf(key) === kindOf(prefix) && modelOrder(key.slice(0, prefix.length), prefix) === 0;
}

export function randomKey(random, depth = 0) {
  const few = (make) => Array.from({ length: random.below(4) }, make);
  switch (random.below(depth < 2 ? 8 : 6)) {
    case 0:
      return BigInt(random.below(9) - 4);
    case 1:
      return new Date(random.below(9) - 4);
    case 2:
      return few(() => random.pick(['a', 'b', '\0', '\ud800', '\uffff'])).join('');
    case 3:
      return Buffer.from(few(() => random.pick([0, 7, 255])));
    case 4:
    case 5:
      return depth > 0 ? random.below(3) : (random.below(600) - 100) / 2;
    default:
      return few(() => randomKey(random, depth + 1));
  }
}

/** A sorted array of pairs, and random steps that a SortedMap must answer in the same way. */
export class SortedModel {
  pairs = [];

  constructor(
    readonly random,
    readonly order = modelOrder,
  ) {}

  rank(key) {
    const at = this.pairs.findIndex(([own]) => this.order(own, key) >= 0);
    return at < 0 ? this.pairs.length : at;
  }

  find(key) {
    const pair = this.pairs[this.rank(key)];
    return pair && this.order(pair[0], key) === 0 ? pair : undefined;
  }

  write(map) {
    const { random } = this;
    const key = this.someKey();
    const old = this.find(key);
    if (random.below(2000) === 0) {
      map.clear();
      this.pairs = [];
    } else if (random.below(4) === 0) {
      deepStrictEqual(map.delete(key), old !== undefined);
      if (old) this.pairs.splice(this.rank(key), 1);
    } else {
      const value = random.pick([random.below(99), 'x'.repeat(random.below(300)), { n: random.below(9) }, undefined]);
      map.set(key, value);
      this.pairs.splice(this.rank(key), old ? 1 : 0, [key, value]);
    }
  }

  read(map) {
    const { random, pairs } = this;
    const key = this.someKey();
    const index = random.below(2 * pairs.length + 4) - pairs.length - 2;
    deepStrictEqual(
      [map.size, map.get(key), map.has(key), map.rank(key), map.at(index), map.cursor().seek(key)],
      [pairs.length, this.find(key)?.[1], !!this.find(key), this.rank(key), pairs.at(index), pairs[this.rank(key)]],
    );
    const options = this.someOptions();
    deepStrictEqual([...map.range(options)], this.inRange(options).slice(0, options.limit));
  }

  /** Each step of a lazy range must give the first entry past the last one, as the map stands at that moment. */
  walkWhileWriting(map) {
    const { limit: _, ...options } = this.someOptions();
    const walk = map.range(options);
    const direction = options.reverse ? -1 : 1;
    let last: unknown[] | undefined;
    for (let step = 0; step < 40; step++) {
      const expected = this.inRange(options).find(([key]) => !last || this.order(key, last[0]) * direction > 0);
      deepStrictEqual(walk.next().value, expected);
      if (!expected) return;
      last = expected;
      if (this.random.below(3) === 0) this.write(map);
    }
  }

  private someKey() {
    return this.pairs.length > 0 && this.random.below(3) === 0
      ? this.random.pick(this.pairs)[0]
      : randomKey(this.random);
  }

  private someOptions() {
    const { random } = this;
    const options: Record<string, unknown> & { limit?: number } = { reverse: random.below(2) === 0 };
    for (const name of ['gt', 'gte', 'lt', 'lte']) if (random.below(4) === 0) options[name] = this.someKey();
    if (random.below(3) === 0) options.limit = random.below(70);
    const key = this.someKey();
    if (key.slice && random.below(2) === 0) options.prefix = key.slice(0, random.below(3));
    return options;
  }

  private inRange({ gt, gte, lt, lte, prefix, reverse }: Record<string, unknown>) {
    const found = this.pairs.filter(
      ([key]) =>
        (gt === undefined || this.order(key, gt) > 0) &&
        (gte === undefined || this.order(key, gte) >= 0) &&
        (lt === undefined || this.order(key, lt) < 0) &&
        (lte === undefined || this.order(key, lte) <= 0) &&
        (prefix === undefined || startsWith(key, prefix)),
    );
    return reverse ? found.reverse() : found;
  }
}
