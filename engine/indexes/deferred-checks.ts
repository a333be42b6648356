import { DeepError } from '../../storage/base/index.js';
import { keysHolding, removeRecords } from '../contract/records.js';
import type { Key, Ref } from '../contract/values.js';
import type { View, Writer } from '../contract/view.js';
import { type Definition, definitionsIn, type Roots } from './catalog/catalog.js';
import type { RecordKey } from './catalog/dependents.js';
import { indexTitle, quote } from './catalog/messages.js';
import { entriesIn } from './catalog/paging.js';
import { fieldsAt, fieldsOf } from './catalog/record-fields.js';
import { isOwnKey, recordAt, recordTitle } from './catalog/record-keys.js';
import { breachOf, keyNamedBy, targetHas, valuesNaming } from './constraints.js';
import { type EntryKey, valueRange } from './entries.js';

type Note<Noted> = readonly [index: string, key: Noted];

/**
 * What a statement must answer for at its end, so that it may pass through states that break a rule. A note is only
 * a reason to look: the verdict comes from the data as it then stands, even if part of the statement was undone.
 */
export class DeferredChecks {
  /** Records that broke a rule when they were written. */
  #suspects: Note<RecordKey>[] = [];
  /** Keys that left a referenced collection. */
  #departures: Note<Key>[] = [];

  constructor(
    readonly view: View,
    readonly roots: Roots,
  ) {}

  suspect(index: Definition, recordKey: RecordKey): void {
    this.#suspects.push([index.name, recordKey]);
  }

  departed(index: Definition, key: Key): void {
    this.#departures.push([index.name, key]);
  }

  /** The referenced collection was emptied or replaced, so any key in use may have left. */
  anyDeparted(index: Definition): void {
    let previous: RecordKey | undefined;
    for (const [entry] of entriesIn(this.view, index.entries, {})) {
      const key = keyNamedBy(index, (entry as EntryKey)[0]);
      if (key !== undefined && key !== previous && !targetHas(this.view, index, key)) this.departed(index, key);
      previous = key;
    }
  }

  /** Carries out cascades and nullifications through `writer`, then throws if a rule is still broken. */
  settle(writer: Writer): void {
    if (this.#suspects.length === 0 && this.#departures.length === 0) return;
    // By index: the records without keys of their own, which take one search of their collection to remove.
    const doomed = new Map<string, Set<number>>();
    // A cascade appends to the list that is being walked, so a chain of any length needs no recursion.
    for (const [index, key] of this.#current(this.#departures)) {
      if (index.onDelete !== 'restrict' && !targetHas(this.view, index, key)) this.#release(writer, index, key, doomed);
    }
    for (const [{ source }, ids] of this.#current([...doomed])) {
      if (source.ref) removeRecords(this.view, writer, source.ref, keysHolding(this.view, source.ref, ids));
    }
    for (const [index, key] of this.#current(this.#departures)) {
      if (index.onDelete === 'restrict' && !targetHas(this.view, index, key)) this.#checkUnused(index, key);
    }
    for (const [index, recordKey] of this.#current(this.#suspects)) {
      const { values, stray } = fieldsOf(this.view, index, recordKey);
      const breach = breachOf(this.view, index, recordKey, values, stray);
      if (breach !== undefined) throw this.#violation(index, `${breach}. Correct the value, or drop the index`);
    }
    this.#suspects = [];
    this.#departures = [];
  }

  *#current<Noted>(notes: readonly Note<Noted>[]): Generator<[Definition, Noted], void, void> {
    for (const [name, key] of notes) {
      const index = definitionsIn(this.view, this.roots).get(name);
      if (index !== undefined) yield [index, key];
    }
  }

  #release(writer: Writer, index: Definition, key: Key, doomed: Map<string, Set<number>>): void {
    for (const value of valuesNaming(index, key)) {
      for (const [entry, record] of entriesIn(this.view, index.entries, valueRange(value))) {
        const [, recordKey] = entry as EntryKey;
        if (index.onDelete !== 'cascade') this.#nullify(writer, index, recordKey, key);
        else if (isOwnKey(index, recordKey)) writer.delete(index.source.ref as Ref, recordKey);
        else doomed.set(index.name, (doomed.get(index.name) ?? new Set<number>()).add((record as Ref).id));
      }
    }
  }

  #nullify(writer: Writer, index: Definition, recordKey: RecordKey, departed: Key): void {
    const record = recordAt(this.view, index, recordKey);
    if (record === undefined) return;
    for (;;) {
      // Looked for afresh each time, since a removal moves the later elements of a list.
      const field = fieldsAt(this.view, index, record).find(({ value }) => keyNamedBy(index, value) === departed);
      if (field === undefined) return;
      if (!field.listed) writer.set(field.holder, field.key, null);
      else if (field.holder.kind === 'set') writer.delete(field.holder, field.key);
      else writer.splice(field.holder, field.key as number, 1, undefined);
    }
  }

  #checkUnused(index: Definition, key: Key): void {
    for (const value of valuesNaming(index, key)) {
      const [user] = this.view.range(index.entries, valueRange(value), 1).keys as EntryKey[];
      if (user === undefined) continue;
      throw this.#violation(
        index,
        `is a foreign key, and ${recordTitle(index, user[1])} still refers to ${quote(key)}. ` +
          'Remove or change the records that refer to it first',
      );
    }
  }

  #violation(index: Definition, clause: string): DeepError {
    return new DeepError('DEEP_CONSTRAINT', `${indexTitle(this.roots, index)} ${clause}; nothing was written.`);
  }
}
