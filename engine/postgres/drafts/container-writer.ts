import { thresholds } from '../../contract/thresholds.js';
import type { Element, Key, Token, Value } from '../../contract/values.js';
import { checkGrowth, Hole, lengthOf, Parcel, Ref } from '../../contract/values.js';
import type { Writer } from '../../contract/view.js';
import { codeOf } from '../tables/key-codes.js';
import type { Row } from '../tables/rows.js';
import { ContainerReader } from './container-reader.js';
import type { Draft, Patch } from './draft.js';
import { positionFor, unpack } from './unpack.js';

/** Reads and writes of one transaction or statement. The writes go into its draft. */
export class ContainerWriter extends ContainerReader implements Writer {
  get draft(): Draft {
    return this.merged.draft;
  }

  set(ref: Ref, key: Key, value: Value | Parcel): void {
    const stored = this.storedKey(ref, key);
    const code = codeOf(stored);
    const old = this.merged.row(ref, code, 'row');
    const [item] = this.#store(value instanceof Parcel ? value : new Parcel([value]));
    if (old || ref.kind !== 'array') this.#put(ref, code, stored, item as Value, old);
    else {
      const growth = Math.max(0, (key as number) + 1 - this.size(ref));
      this.draft.place(this.#patch(ref), stored as number, item as Value);
      if (growth > 0) this.draft.reshape(this.#patch(ref), growth);
    }
  }

  assign(ref: Ref, keys: readonly Key[], values: Parcel): void {
    const codes = keys.map(codeOf);
    const stored = this.merged.storedRows(this.checked(ref), codes);
    const items = this.#store(values);
    if (keys.length >= thresholds.resortedRows) this.#patch(ref).forgetOrder();
    for (const [at, code] of codes.entries()) {
      const change = this.draft.patches.get(ref.id)?.changes.get(code);
      this.#put(ref, code, keys[at], items[at] as Value, change ? change.row : stored[at]);
    }
  }

  delete(ref: Ref, key: Key): boolean {
    const old = this.merged.row(ref, codeOf(this.storedKey(ref, key)), 'row');
    if (!old) return false;
    const patch = this.#patch(ref);
    this.draft.put(patch, old.code, undefined, old.revision);
    this.#loosen(old.key, old.value);
    if (ref.kind !== 'array') this.draft.reshape(patch, -1);
    return true;
  }

  clear(ref: Ref): void {
    const size = this.size(ref);
    if (size === 0) return;
    this.merged.dependOnAll(ref);
    const patch = this.#patch(ref);
    // The server does the same for the stored rows.
    for (const { row } of patch.changes.values()) this.#loosen(row?.key, row?.value);
    this.draft.hideAll(patch);
    this.draft.reshape(patch, -size);
  }

  /** Moves the shorter side of the array, so that work at either end moves nothing. */
  splice(ref: Ref, start: number, count: number, parcel: Parcel | undefined): void {
    const items = parcel ? this.#store(parcel) : [];
    if (count > thresholds.resortedRows && count === this.size(ref)) {
      this.clear(ref);
      count = 0;
    }
    const size = this.size(ref);
    if (count === 0 && items.length === 0) return;
    const origin = this.merged.measure(ref, 'origin');
    const growth = lengthOf(items) - count;
    const [from, to] = [origin + start, origin + start + count];
    const movesLeft = start < size - start - count;
    const removed = this.between(ref, from, to, false);
    const side: [number, number] = movesLeft ? [origin, from] : [to, origin + size];
    const moved = growth === 0 ? [] : this.between(ref, ...side, true);

    const patch = this.#patch(ref);
    if (removed.length + moved.length + items.length >= thresholds.resortedRows) patch.forgetOrder();
    for (const row of removed) this.#loosen(row.value);
    for (const row of [...removed, ...moved]) this.draft.put(patch, row.code, undefined, row.revision);
    const step = movesLeft ? -growth : growth;
    for (const row of moved) this.draft.place(patch, (row.key as number) + step, row.value as Value);
    let place = movesLeft ? from + step : from;
    for (const item of items) {
      if (item instanceof Hole) place += item.count;
      else this.draft.place(patch, place++, item);
    }
    if (growth !== 0) this.draft.reshape(patch, growth, movesLeft ? step : 0);
  }

  append(ref: Ref, parcel: Parcel, count: number): void {
    checkGrowth(this.merged.likelySize(this.checked(ref)), count);
    if (count > 0) this.extend(ref, parcel);
  }

  /** `append`, with the check of the length left to the server. */
  extend(ref: Ref, parcel: Parcel): void {
    const items = this.#store(parcel) as Value[];
    const patch = this.#patch(ref);
    this.draft.append(patch, items);
    if (patch.created) this.merged.placeTail(ref);
  }

  create(value: Parcel): Ref {
    const [ref] = this.#store(value) as Ref[];
    this.#loosen(ref);
    return ref;
  }

  #patch({ id, kind }: Ref): Patch {
    return this.draft.patch(id, kind);
  }

  #put(ref: Ref, code: string, key: Key, value: Value, old: Row | undefined): void {
    const patch = this.#patch(ref);
    if (old) {
      this.draft.put(patch, code, { ...old, value }, old.revision);
      this.#loosen(old.value);
      return;
    }
    this.#link([key]);
    const position = positionFor(patch, key, () => this.idBlocks.takeProvisional());
    this.draft.put(patch, code, { code, key, value, position, revision: 0 }, 0);
    this.draft.reshape(patch, 1);
  }

  #store(parcel: Parcel): Element[] {
    this.#link(parcel.tokens);
    return unpack(parcel, this.draft, this.idBlocks, this.name);
  }

  /** Checks and notes the existing containers among values that are being stored. */
  #link(values: readonly (Token | Key)[]): void {
    const { draft } = this;
    const stored = new Map<number, Ref>();
    for (const value of values) {
      if (!(value instanceof Ref)) continue;
      if (!draft.patches.has(this.checked(value).id)) stored.set(value.id, value);
      draft.note(draft.linked, value.id);
    }
    if (stored.size > 0) this.merged.source.assertExist([...stored.values()]);
  }

  #loosen(...values: unknown[]): void {
    for (const value of values) if (value instanceof Ref) this.draft.note(this.draft.loosened, value.id);
  }
}
