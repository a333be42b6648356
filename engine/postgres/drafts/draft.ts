import { countLeading, type SectorId } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Kind, Value } from '../../contract/values.js';
import { codeOf } from '../tables/key-codes.js';
import type { Row } from '../tables/rows.js';
import { FIRST_POSITION } from '../tables/schema.js';

/** A row that is written or, without `row`, removed. */
export interface Change {
  readonly row: Row | undefined;
  /** The revision of the stored row that it replaces, or 0 if there is none. */
  readonly before: number;
}

const ROW_WEIGHT = 200;

/** Orders the rows of any one container. */
export function sortKey({ position, code }: Pick<Row, 'position' | 'code'>): string {
  return position === null ? code : codeOf(position);
}

/** What a draft has done to one container. */
export class Patch {
  changes = new Map<string, Change>();
  /** No stored row counts: the container is new, or was cleared. */
  hidesStored: boolean;
  /** Added to the stored size and origin. */
  size = 0;
  origin = 0;
  /** A key was added or removed. */
  reshaped = false;
  /** Elements for an array's end, wherever that is at the commit. They are not in `changes` or `size`. */
  tail: Value[] = [];
  nextPosition = FIRST_POSITION;
  /** A scan from `start` meets only changed rows before `resume`. It keeps taking a map's first key linear. */
  skip: { start: string; resume: Row } | undefined;
  #ordered: { key: string; row: Row }[] | undefined;

  constructor(
    readonly id: SectorId,
    readonly kind: Kind,
    /** Only for a container that the draft made. */
    readonly created: { className: string | undefined } | undefined,
  ) {
    this.hidesStored = created !== undefined;
  }

  /** The written rows in the container's order. Sorted when first asked for, and kept so from then on. */
  ordered(): readonly { key: string; row: Row }[] {
    this.#ordered ??= [...this.changes.values()]
      .flatMap(({ row }) => (row ? [{ key: sortKey(row), row }] : []))
      .sort((a, b) => (a.key < b.key ? -1 : 1));
    return this.#ordered;
  }

  /** With `undefined`, forgets the change. */
  record(code: string, change: Change | undefined): void {
    if (this.#ordered) {
      const old = this.changes.get(code)?.row;
      const row = change?.row;
      if (old) this.#ordered.splice(this.#countBelow(sortKey(old)), 1);
      if (row) this.#ordered.splice(this.#countBelow(sortKey(row)), 0, { key: sortKey(row), row });
    }
    if (change) this.changes.set(code, change);
    else this.changes.delete(code);
  }

  replaceChanges(changes: Map<string, Change>): void {
    this.changes = changes;
    this.forgetOrder();
  }

  /** Before many changes at once, for which one sort is cheaper than as many insertions. */
  forgetOrder(): void {
    this.#ordered = undefined;
  }

  #countBelow(key: string): number {
    return countLeading(this.ordered(), (entry) => entry.key < key);
  }
}

/**
 * Writes that the server has not seen. They wait here so that an open transaction holds no row lock and blocks no
 * one, and so that a commit is one round trip.
 */
export class Draft {
  readonly patches = new Map<number, Patch>();
  /** Containers that lost a reference, or never had one. */
  readonly loosened = new Set<number>();
  /** Containers that were given a further reference. */
  readonly linked = new Set<number>();
  /** Roughly the bytes that it has taken in. */
  #weight = 0;
  /** Whether a provisional position may have been given out. */
  paged = false;
  /** A read was stopped while it placed a tail. Unlike a write, it has no caller that would notice. */
  isTorn = false;
  readonly #undo: (() => void)[] = [];
  readonly #marks: number[] = [];

  constructor(readonly discarded: (id: SectorId) => void) {}

  get isEmpty(): boolean {
    return this.patches.size === 0;
  }

  get isLarge(): boolean {
    return this.#weight > thresholds.draftBytes;
  }

  /** The number of open levels. */
  get depth(): number {
    return this.#marks.length;
  }

  begin(): void {
    this.#marks.push(this.#undo.length);
  }

  commit(): void {
    this.#marks.pop();
    if (this.#marks.length === 0) this.#undo.length = 0;
  }

  rollback(): void {
    for (const step of this.#undo.splice(this.#marks.pop() ?? 0).reverse()) step();
  }

  /** Runs a statement as a level of its own. */
  atomic<Result>(statement: () => Result): Result {
    this.begin();
    try {
      const result = statement();
      this.commit();
      return result;
    } catch (error) {
      this.rollback();
      throw error;
    }
  }

  *createdIds(): Iterable<SectorId> {
    for (const patch of this.patches.values()) if (patch.created) yield patch.id;
  }

  /** The stored containers whose entries it changes. */
  *changedIds(): Iterable<number> {
    for (const patch of this.patches.values()) if (!patch.created) yield patch.id;
  }

  /** Reports that the containers that it made will never exist. */
  discard(): void {
    for (const id of this.createdIds()) this.discarded(id);
  }

  patch(id: SectorId, kind: Kind, created?: Patch['created']): Patch {
    let patch = this.patches.get(id);
    if (!patch) {
      patch = new Patch(id, kind, created);
      this.patches.set(id, patch);
      this.#weight += ROW_WEIGHT;
      this.#undo.push(() => {
        this.patches.delete(id);
        if (created) this.discarded(id);
      });
    }
    return patch;
  }

  /** Adds a row to a container that the running write made, and that is dropped as a whole if it is undone. */
  fill(patch: Patch, row: Row): void {
    patch.record(row.code, { row, before: 0 });
    this.#weigh(row.value);
  }

  /** `before` counts only the first time that a code is changed. */
  put(patch: Patch, code: string, row: Row | undefined, before: number): void {
    const old = patch.changes.get(code);
    const stored = old?.before ?? before;
    patch.record(code, row || stored ? { row, before: stored } : undefined);
    this.#weigh(row?.value);
    this.#undo.push(() => {
      patch.forgetOrder();
      patch.record(code, old);
      patch.skip = undefined;
    });
  }

  /** Notes that keys were added or removed, and by how much that moved the size and origin. */
  reshape(patch: Patch, size: number, origin = 0): void {
    const { reshaped } = patch;
    patch.size += size;
    patch.origin += origin;
    patch.reshaped = true;
    this.#undo.push(() => Object.assign(patch, { size: patch.size - size, origin: patch.origin - origin, reshaped }));
  }

  /** Writes an array element where the array has none. */
  place(patch: Patch, place: number, value: Value): void {
    const code = codeOf(place);
    this.put(patch, code, { code, key: place, value, position: null, revision: 0 }, 0);
  }

  append(patch: Patch, values: readonly Value[]): void {
    const { tail } = patch;
    const { length } = tail;
    for (const value of values) {
      tail.push(value);
      this.#weigh(value);
    }
    this.#undo.push(() => tail.splice(length));
  }

  /** Makes ordinary rows of the tail, from the place `end` on. */
  placeTail(patch: Patch, end: number): void {
    const { tail } = patch;
    const { isTorn } = this;
    this.isTorn = true;
    patch.tail = [];
    this.#undo.push(() => Object.assign(patch, { tail }));
    for (const [at, value] of tail.entries()) this.place(patch, end + at, value);
    this.reshape(patch, tail.length);
    this.isTorn = isTorn;
  }

  hideAll(patch: Patch): void {
    const { changes, hidesStored } = patch;
    patch.replaceChanges(new Map());
    patch.hidesStored = true;
    this.#undo.push(() => {
      patch.replaceChanges(changes);
      patch.hidesStored = hidesStored;
    });
  }

  /** Adds to `loosened` or `linked`. */
  note(ids: Set<number>, id: SectorId): void {
    if (ids.has(id)) return;
    ids.add(id);
    this.#undo.push(() => ids.delete(id));
  }

  #weigh(value: unknown): void {
    const length = typeof value === 'string' ? value.length : ((value as ArrayBuffer | null)?.byteLength ?? 0);
    this.#weight += ROW_WEIGHT + length;
  }
}
