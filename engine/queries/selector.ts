// For an engine whose reads are round trips, and which therefore runs queries where the data is.

import type { Task } from '../../storage/base/index.js';
import type { Key, Ref, Value } from '../contract/values.js';
import type { View } from '../contract/view.js';
import type { Roots } from '../indexes/catalog/catalog.js';
import type { Query } from './query.js';

export type Wanted = 'records' | 'count' | 'keys';

export interface Request {
  roots: Roots;
  collection: Ref;
  query: Query;
  /** Only records take a sort, a skip or a limit. */
  wanted: Wanted;
}

/** Only the part that was wanted is filled. An array's keys ascend. */
export interface Selected {
  records: Value[];
  count: number;
  keys: Key[];
}

/** Copies the next records. The view is the same in each call, and has all under them that is not yet copied. */
export type Copying = (view: View, records: readonly Value[]) => Task<void>;

/** What a view may offer. It gives what `Run` would, from one version, or `undefined` to leave the query to that. */
export interface Selector {
  select(request: Request): Selected | undefined;
  /** The task blocks for nothing. */
  selectLater?(request: Request, copying: Copying): Task<void> | undefined;
}

export const selectorOf = (view: View): Selector | undefined =>
  'select' in view ? (view as View & Selector) : undefined;
