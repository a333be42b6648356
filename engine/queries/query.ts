// A query after it has been checked: plain data, which shares nothing with the program.

import type { Key, Kind, Scalar, Value } from '../contract/values.js';

/** A container that a filter spells out. An array has no keys, and a set no values. */
export class Composite {
  constructor(
    readonly kind: Kind,
    readonly keys: readonly Literal[],
    readonly values: readonly Literal[],
  ) {}
}

export type Literal = Value | Composite;
export type Comparable = null | boolean | number | bigint | string | Date | Uint8Array;
export type Path = readonly string[];

/** What is asked of one value at the end of a path. The first two are also met by any element of a list. */
export type Check =
  | { is: 'among'; values: readonly Literal[]; patterns: readonly RegExp[] }
  | { is: 'beyond'; value: Comparable; side: 1 | -1; inclusive: boolean }
  | { is: 'present' }
  | { is: 'sized'; size: number }
  | { is: 'holding'; condition: Condition; ofContainers: boolean };

export type Condition =
  | { is: 'all' | 'any'; parts: readonly Condition[] }
  | { is: 'not'; part: Condition }
  | { is: 'at'; path: Path; check: Check }
  /** For `tags[0]`: at `path`, but in a record that has nothing there and has keys with such brackets, at `spelt`. */
  | { is: 'either'; path: Path; spelt: Path; check: Check };

export interface SortKey {
  path: Path;
  direction: 1 | -1;
}

/** Shows stored keys and values as the program knows them, on a connection with filters. */
export interface Lens {
  storeKey(key: string): string;
  fetchValue(value: Scalar): unknown;
}

export interface Query {
  condition: Condition;
  sort: readonly SortKey[];
  skip: number;
  limit: number;
  lens: Lens | undefined;
}

/** Hears of one match: the record, and its key or, from an index, what that knows it by. */
export type Visitor = (record: Value, key: Key) => void;
