import { firstWhere, type SectorId } from '../../storage/base/index.js';
import { compareKeys } from '../contract/key-order.js';
import { thresholds } from '../contract/thresholds.js';
import { type Key, type Kind, Layout, Parcel, Ref, type Value } from '../contract/values.js';
import type { View } from '../contract/view.js';
import { entriesIn } from './catalog/paging.js';
import type { EntryKey } from './entries.js';

export interface Entry {
  key: EntryKey;
  record: Ref;
}

interface Head {
  entry: [Key, Value];
  rest: Iterator<[Key, Value]>;
}

/** Roughly what an entry takes on the heap, beside its key. */
const ENTRY_BYTES = 250;

/**
 * Sorts any number of entries in bounded memory, inside one statement. What doesn't fit goes into the database as
 * sorted runs, which nothing refers to, and is merged from there.
 */
export class EntrySorter {
  #pending: Entry[] = [];
  #bytes = 0;
  readonly #runs: { ref: Ref; length: number }[] = [];

  constructor(readonly view: View) {}

  add(entry: Entry, keyBytes: number): void {
    this.#pending.push(entry);
    this.#bytes += ENTRY_BYTES + keyBytes;
    if (this.#bytes >= thresholds.runBytes) this.#spill();
  }

  /** All entries in order, in batches no longer than a run. */
  *batches(): Generator<Entry[], void, void> {
    if (this.#runs.length === 0) {
      if (this.#pending.length > 0) yield this.#takePending();
      return;
    }
    const batchLength = this.#runs.reduce((shortest, { length }) => Math.min(shortest, length), thresholds.runBytes);
    if (this.#pending.length > 0) this.#spill();
    // From the highest entry down, so that the next one comes off the end.
    const heads: Head[] = [];
    for (const { ref, length } of this.#runs) {
      advance(heads, entriesIn(this.view, ref, {}, Math.ceil(length / this.#runs.length)));
    }
    let batch: Entry[] = [];
    for (let head = heads.pop(); head !== undefined; head = heads.pop()) {
      const [id, stamp, kind] = (head.entry[1] as string).split(' ');
      batch.push({
        key: head.entry[0] as EntryKey,
        record: new Ref(Number(id) as SectorId, Number(stamp), kind as Kind),
      });
      advance(heads, head.rest);
      if (batch.length === batchLength || heads.length === 0) {
        yield batch;
        batch = [];
      }
    }
    for (const { ref } of this.#runs) this.view.clear(ref);
  }

  #takePending(): Entry[] {
    const entries = this.#pending.sort((a, b) => compareKeys(a.key, b.key));
    this.#pending = [];
    this.#bytes = 0;
    return entries;
  }

  #spill(): void {
    const entries = this.#takePending();
    const keys = entries.map(({ key }) => key);
    // Real refs would rewrite each record twice more. Text is safe here: no id changes within a statement.
    const records = entries.map(({ record }) => `${record.id} ${record.stamp} ${record.kind}`);
    const ref = this.view.create(new Parcel([new Layout('sorted', undefined, keys, keys.length), ...records]));
    this.#runs.push({ ref, length: keys.length });
  }
}

/** Puts a run's next entry, if it has one, in its place among the heads. */
function advance(heads: Head[], rest: Head['rest']): void {
  const step = rest.next();
  if (step.done) return;
  const at = firstWhere(heads.length, (index) => compareKeys(heads[index].entry[0], step.value[0]) < 0);
  heads.splice(at, 0, { entry: step.value, rest });
}
