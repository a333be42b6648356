import type { Engine } from './engine.js';
import type { Key, Ref } from './values.js';
import type { Contents } from './view.js';

/** Entries that can't be read: one whose key or index is known, a run of them, or some among those that were found. */
export type Lost =
  | { lost: 'value'; key: Key }
  | { lost: 'entries'; after: Key | undefined; count: number | undefined }
  | { lost: 'some'; count?: number; of?: number };

/** `found` is a container of entries that lay in this one, and `rebuilt` says that others have been put back. */
export type Chunk = Contents | Lost | { found: Ref } | { rebuilt: true };

/** A damaged file, opened as well as it can be. */
export interface Salvage {
  warnings: string[];
  /** Whether some commits are unreadable. */
  lacksCommits: boolean;
  /** No entry of the data refers to this id. */
  unusedId: number;
  /** Read-only. A read of what is lost throws `DEEP_CORRUPT`. */
  engine: Engine;
  root: Ref;
  /** The containers whose parents nothing tells, by a name for each. */
  tops: [string, Ref][];
  /** All that is readable of a container, in order. It throws `DEEP_CORRUPT` at once if nothing is. */
  chunksOf(ref: Ref): Generator<Chunk>;
  /** Every readable container that an entry once referred to, whether or not a path still leads to it. */
  containers(): Generator<Ref>;
}
