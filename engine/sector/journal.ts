import { hasCode } from '../../storage/errors.js';
import { thresholds } from '../thresholds.js';
import { type Key, Layout, type Parcel, Ref } from '../values.js';
import type { ContainerWriter } from './container-writer.js';
import { same } from './same.js';

/** Does one thing again on the present. It returns false if a read now gives another result. */
type Step = (data: ContainerWriter) => boolean;

/** A result of so many entries takes about as much memory as a noted read. */
const ENTRIES_PER_READ = 16;

const SAVE: Step = (data) => {
  data.space.save();
  return true;
};

const RESTORE: Step = (data) => {
  data.space.restore();
  return true;
};

/**
 * All that an optimistic transaction did, in order, with what its reads gave. If doing it all again under the write
 * lock gives the same reads, it is as if the transaction had run there and then: that is what makes it serializable.
 */
export class Journal {
  private steps: Step[] = [];
  private notedReads = 0;
  /** Keys that need not be noted again: a second read follows from the first, and from own writes. */
  private notedKeys = new Map<number, Set<Key>>();
  private levels: number[] = [];

  get isOverflowing(): boolean {
    return this.notedReads > thresholds.notedReads;
  }

  clone(): Journal {
    const copy = new Journal();
    copy.steps = this.steps.slice();
    copy.notedReads = this.notedReads;
    return copy;
  }

  /** Returns false if this key's value has been noted before. */
  isNews(id: number, key: Key): boolean {
    if (this.isOverflowing) return false;
    if (typeof key === 'object' && key !== null) return true;
    const keys = this.notedKeys.get(id) ?? new Set();
    if (keys.size === 0) this.notedKeys.set(id, keys);
    return keys.size < keys.add(key).size;
  }

  /** After a splice, the same index is another element. */
  forgetKeys(id: number): void {
    this.notedKeys.delete(id);
  }

  noteRead<Result>(read: (data: ContainerWriter) => Result, result: Result, entries = 0): void {
    this.notedReads += 1 + entries / ENTRIES_PER_READ;
    if (!this.isOverflowing) this.steps.push((data) => same(result, read(data), (ref) => data.resolve(ref)));
  }

  /** The write has just been done. `parcel` is the one that it stored, if any. */
  noteWrite(write: (data: ContainerWriter) => unknown, parcel?: Parcel): void {
    const privateIds = parcel?.ids ?? [];
    this.steps.push((data) => {
      write(data);
      let ordinal = 0;
      for (const token of parcel && privateIds.length > 0 ? parcel.tokens : []) {
        if (!(token instanceof Layout)) continue;
        const { ids, stamp } = parcel as Parcel;
        data.aliases?.set(privateIds[ordinal], new Ref(ids[ordinal++], stamp, token.kind));
      }
      return true;
    });
  }

  begin(): void {
    this.levels.push(this.steps.length);
  }

  commit(): void {
    this.levels.pop();
  }

  /** What was read in the level may have steered the program, so it is replayed too, and then undone. */
  rollback(): void {
    this.steps.splice(this.levels.pop() as number, 0, SAVE);
    this.steps.push(RESTORE);
    this.notedKeys.clear();
  }

  /** Returns what the containers that the transaction made are now called, or `undefined` on a conflict. */
  replay(data: ContainerWriter): Map<number, Ref> | undefined {
    const aliases = new Map<number, Ref>();
    let open = 0;
    data.aliases = aliases;
    try {
      for (const step of this.steps) {
        if (!step(data)) return undefined;
        open += step === SAVE ? 1 : step === RESTORE ? -1 : 0;
      }
      return aliases;
    } catch (error) {
      if (hasCode(error, 'DEEP_STALE')) return undefined;
      throw error;
    } finally {
      data.aliases = undefined;
      for (; open > 0; open--) data.space.release();
    }
  }
}
