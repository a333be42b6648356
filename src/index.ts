export type {
  Digest,
  Feature,
  OptimizeResult,
  Stats,
  SyncMode,
  TagInfo,
  VerifyResult,
  VersionInfo,
} from '../engine/contract/engine.js';
export { DeepError, type DeepErrorCode, type Issue } from '../storage/base/errors.js';
export type { Progress } from '../storage/base/task.js';
export type { Migration, Options } from './connection/options.js';
export { Database, type KeyOf, type ValueOf } from './database.js';
export { classNameOf, type StorableClass, withClassName } from './handles/class-names.js';
export type { AssignMode, Filters } from './handles/scope.js';
export type { Index, IndexInfo, IndexOptions } from './indexes/index.js';
export { open, tie, tied } from './open.js';
export type { ReadOnly } from './operations/checked-types.js';
export type { Branch, BranchCommitOptions, Snapshot } from './operations/snapshot-and-branch.js';
export type { Change, TakeOptions, WatchOptions } from './operations/watching.js';
export type { JobOptions, Promises } from './promises.js';
export type { Filter, FindOptions, Operators, RecordOf } from './queries/filter-types.js';
export type { Explanation } from './queries/find.js';
export type { Cursor } from './sorted/cursor.js';
export type { SortedKey } from './sorted/keys.js';
export type { RangeOptions } from './sorted/range-options.js';
export { SortedMap, type SortedMapOptions } from './sorted/sorted-map.js';
export type { TransactionOptions } from './transactions/async-transaction.js';
export type { LockOptions } from './transactions/lock.js';
export type { Schema, Schemas } from './validation/rules.js';
