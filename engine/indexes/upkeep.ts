import { thresholds } from '../thresholds.js';
import { type Key, type Parcel, Ref, type Value } from '../values.js';
import type { View, Writer } from '../view.js';
import { type Definition, definitionsIn, moveDefinition, type Roots } from './catalog.js';
import { breachOf } from './constraints.js';
import { dependents } from './cover.js';
import { applyChange } from './entries.js';
import { fillIndex } from './fill.js';
import { type Footprint, footprintOf } from './footprint.js';
import { Obligations } from './obligations.js';
import { type Anchor, crossesSite, findAnchor, type Site, siteOf } from './site.js';
import { sameRef } from './walk.js';

/** The keys that a write touches; `undefined` stands for all. */
type Touched = readonly Key[] | undefined;

let running: Upkeep | undefined;

/**
 * Runs the writes of one statement so that every index stays true, and judges the constraints at its end. Call it
 * inside `view.atomic`, which undoes the statement if this throws. A nested call joins the outer one.
 */
export function withIndexes<Result>(view: View, roots: Roots, statement: (writer: Writer) => Result): Result {
  const outer = running;
  if (outer?.view === view) return statement(outer);
  const upkeep = new Upkeep(view, roots);
  running = upkeep;
  try {
    const result = statement(upkeep);
    upkeep.settle();
    return result;
  } finally {
    running = outer;
  }
}

/** Takes the footprint of each record that a write may change, before and after, and applies the difference. */
class Upkeep implements Writer {
  private readonly obligations: Obligations;

  constructor(
    readonly view: View,
    private readonly roots: Roots,
  ) {
    this.obligations = new Obligations(view, roots);
  }

  set(ref: Ref, key: Key, value: Value | Parcel): void {
    this.around(ref, [key], () => this.view.set(ref, key, value));
  }

  assign(ref: Ref, keys: readonly Key[], values: Parcel): void {
    this.around(ref, keys, () => this.view.assign(ref, keys, values));
  }

  delete(ref: Ref, key: Key): boolean {
    const existed = this.around(ref, [key], () => this.view.delete(ref, key));
    if (existed) for (const index of this.referring(ref)) this.obligations.departed(index, key as string);
    return existed;
  }

  clear(ref: Ref): void {
    this.around(ref, undefined, () => this.view.clear(ref));
    for (const index of this.referring(ref)) this.obligations.anyDeparted(index);
  }

  splice(ref: Ref, start: number, count: number, items: Parcel | undefined): void {
    this.around(ref, undefined, () => this.view.splice(ref, start, count, items));
  }

  create(value: Parcel): Ref {
    return this.view.create(value);
  }

  settle(): void {
    this.obligations.settle(this);
  }

  private referring(ref: Ref): Definition[] {
    return [...definitionsIn(this.view, this.roots).values()].filter((index) => index.target?.hash?.id === ref.id);
  }

  private around<Result>(ref: Ref, keys: Touched, write: () => Result): Result {
    const records: [Definition, string, Footprint][] = [];
    const crossed: Definition[] = [];
    for (const index of definitionsIn(this.view, this.roots).values()) {
      const { source, target } = index;
      if (crossesSite(source, ref, keys) || (target && crossesSite(target, ref, keys))) crossed.push(index);
      if (keys === undefined && source.hash?.id === ref.id) this.empty(index);
      for (const key of this.affected(index, ref, keys)) records.push([index, key, footprintOf(this.view, index, key)]);
    }
    const result = write();
    for (const [index, key, before] of records) this.update(index, key, before);
    for (const index of crossed) this.follow(index);
    return result;
  }

  /** The keys of the records whose footprints a write may change, each once. */
  private affected(index: Definition, ref: Ref, keys: Touched): Iterable<string> {
    const own = index.source.hash?.id === ref.id && keys !== undefined ? (keys as readonly string[]) : [];
    if (!mayLieOnPath(index, ref, keys)) return own.length > 1 ? new Set(own) : own;
    const deep = dependents(this.view, index.cover, ref);
    return own.length === 0 ? deep : new Set([...own, ...deep]);
  }

  private update(index: Definition, recordKey: string, before: Footprint): void {
    const after = footprintOf(this.view, index, recordKey);
    const entered = applyChange(this.view, this.roots, index, recordKey, before, after);
    if (breachOf(this.view, index, recordKey, entered, after.stray)) this.obligations.suspect(index, recordKey);
  }

  private empty(index: Definition): void {
    this.view.clear(index.entries);
    this.view.clear(index.cover);
  }

  /** After a write on the way to one of an index's hashes, finds out which hashes it has now. */
  private follow(old: Definition): void {
    const { view, roots } = this;
    const source = this.anchorAfter(old.source);
    const target = old.target && this.anchorAfter(old.target);
    if (source === undefined && target === undefined) return;
    moveDefinition(view, roots, old.name, source ?? old.source.anchor, target ?? old.target?.anchor);
    const index = definitionsIn(view, roots).get(old.name) as Definition;
    if (!sameRef(index.source.hash, old.source.hash)) {
      this.empty(index);
      for (const recordKey of fillIndex(view, roots, index)) this.obligations.suspect(index, recordKey);
    } else if (!sameRef(index.target?.hash, old.target?.hash)) {
      this.obligations.anyDeparted(index);
    }
  }

  /** The anchor to store, or `undefined` if nothing changed. A hash that is still in the data keeps its indexes. */
  private anchorAfter({ anchor, hash, trail }: Site): Anchor | undefined {
    if (anchor instanceof Ref) return undefined;
    const now = siteOf(this.view, this.roots.root, anchor);
    if (sameRef(now.hash, hash)) {
      return now.trail.length === trail.length && now.trail.every((ref, at) => sameRef(ref, trail[at]))
        ? undefined
        : anchor;
    }
    return (hash && findAnchor(this.view, this.roots.root, hash, thresholds.moveSearchEntries)) ?? anchor;
  }
}

/** Spares most writes the look-up in the cover: a field that the path doesn't mention can't matter. */
function mayLieOnPath({ path, multi }: Definition, { kind }: Ref, keys: Touched): boolean {
  if (kind === 'array') return true;
  if (kind === 'set') return multi;
  return kind !== 'sorted' && (keys === undefined || path.some((segment) => keys.includes(segment)));
}
