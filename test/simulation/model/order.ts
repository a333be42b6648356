const RANKS = [
  (key) => key === null,
  (key) => typeof key === 'boolean',
  (key) => typeof key === 'number' || typeof key === 'bigint',
  (key) => key instanceof Date,
  (key) => typeof key === 'string',
  (key) => key instanceof Uint8Array,
  Array.isArray,
];

/** -1 for what has no place in the order. */
export const rankOf = (key) => (Number.isNaN(key) ? -1 : RANKS.findIndex((has) => has(key)));

/** The order of sorted maps and indexes, as the manual gives it. */
export function compare(a, b): number {
  const between = typeof a === typeof b && typeof a !== 'object' ? 0 : rankOf(a) - rankOf(b);
  if (between !== 0) return between;
  if (a instanceof Uint8Array) return Buffer.compare(a, b);
  if (!Array.isArray(a)) return a < b ? -1 : a > b ? 1 : Number(typeof a === 'bigint') - Number(typeof b === 'bigint');
  const differing = a.findIndex((part, at) => at < b.length && compare(part, b[at]) !== 0);
  return differing < 0 ? a.length - b.length : compare(a[differing], b[differing]);
}

/** A sorted map as a list of pairs. */
export class SortedPairs {
  constructor(private pairs = []) {}

  get size() {
    return this.pairs.length;
  }

  rank(key) {
    const at = this.pairs.findIndex(([other]) => compare(other, key) >= 0);
    return at < 0 ? this.size : at;
  }

  at(position) {
    return this.pairs.at(position);
  }

  has(key) {
    const pair = this.pairs[this.rank(key)];
    return pair !== undefined && compare(pair[0], key) === 0;
  }

  get(key) {
    return this.has(key) ? this.pairs[this.rank(key)][1] : undefined;
  }

  set(key, value) {
    this.pairs.splice(this.rank(key), this.has(key) ? 1 : 0, [key, value]);
  }

  delete(key) {
    return this.has(key) && this.pairs.splice(this.rank(key), 1).length > 0;
  }

  clear() {
    this.pairs = [];
  }

  range({ gte, lt, reverse, limit }) {
    const inside = this.pairs.filter(([key]) => compare(key, gte) >= 0 && compare(key, lt) < 0);
    return (reverse ? inside.reverse() : inside).slice(0, limit);
  }

  entries() {
    return this.pairs;
  }
}
