import type { Kind } from '../../../engine/contract/values.js';
import { isArrayBuffer, isDate, isRegExp, isUint8Array } from '../../../storage/platform/index.js';
import { bytesOf } from './typed-values.js';

const CONTAINERS: Partial<Record<Kind, string>> = {
  map: 'a Map became an array of pairs',
  sorted: 'a SortedMap became an array of pairs',
  set: 'a Set became an array',
};

/** Gives plain JSON for what JSON can't hold, and keeps an account of it. */
export class Conversions {
  readonly #tally = new Map<string, { count: number; first: string }>();

  constructor(readonly place: () => string) {}

  count(what: string, count = 1): void {
    const entry = this.#tally.get(what);
    if (entry) entry.count += count;
    else this.#tally.set(what, { count, first: this.place() });
  }

  container(kind: Kind, className: string | undefined): void {
    const what =
      CONTAINERS[kind] ?? (className !== undefined && `an instance of class ${className} became a plain object`);
    if (what) this.count(what);
  }

  scalar(value: unknown): string {
    if (typeof value === 'bigint') {
      if (Number.isSafeInteger(Number(value))) this.count('a small bigint became a number');
      return String(value);
    }
    if (value === undefined || typeof value === 'number') {
      this.count(value === 0 ? '-0 became 0' : `${value} became null`);
      return value === 0 ? '0' : 'null';
    }
    if (isDate(value)) {
      this.count(value.toJSON() ? 'a Date became an ISO string' : 'an invalid Date became null');
      return JSON.stringify(value);
    }
    if (isRegExp(value)) {
      this.count('a RegExp became a string');
      return JSON.stringify(String(value));
    }
    if (isUint8Array(value) || isArrayBuffer(value) || value instanceof DataView) {
      this.count('bytes became a base64 string');
      return `"${bytesOf(value).toString('base64')}"`;
    }
    this.count('a typed array became an array of numbers');
    const element = (part: number | bigint): string =>
      Number.isFinite(Number(part)) ? String(part) : this.scalar(part);
    return `[${Array.from(value as Iterable<number | bigint>, element).join(',')}]`;
  }

  /** One line for each kind of change. */
  notes(): string[] {
    return [...this.#tally].map(
      ([what, { count, first }]) => `${what} at ${first}${count > 1 ? `, and at ${count - 1} more` : ''}`,
    );
  }
}
