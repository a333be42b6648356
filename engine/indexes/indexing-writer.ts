import { type Key, type Parcel, Ref, sameRef, type Value } from '../contract/values.js';
import type { View, Writer } from '../contract/view.js';
import { type Definition, definitionsIn, moveDefinition, type Roots } from './catalog/catalog.js';
import { dependents } from './catalog/dependents.js';
import { crosses, findHashName, type HashName, type IndexedHash, indexedHashOf } from './catalog/indexed-hash.js';
import { fieldsOf, type RecordFields } from './catalog/record-fields.js';
import { checkDefinitions, checkUnaffected } from './catalog/self-check.js';
import { breachOf } from './constraints.js';
import { DeferredChecks } from './deferred-checks.js';
import { applyChange } from './entries.js';
import { emptyIndex, refillIndex } from './fill.js';

/** The keys that a write touches; `undefined` stands for all. */
type Touched = readonly Key[] | undefined;

/**
 * Runs the writes of one statement so that every index stays true, and judges the constraints at its end. Call it
 * inside `view.atomic`, which undoes the statement if this throws. No state outlives the call, so one that is cut
 * short leaves nothing for the next to build on.
 */
export function withIndexes<Result>(
  view: View,
  roots: Roots,
  statement: (writer: Writer) => Result,
  target: Writer = view,
): Result {
  const writer = new IndexingWriter(view, roots, target);
  const result = statement(writer);
  writer.settle();
  return result;
}

/** Takes the fields of each record that a write may change, before and after, and applies the difference. */
class IndexingWriter implements Writer {
  readonly #deferred: DeferredChecks;
  /** By name, the indexes whose hashes this statement has moved or replaced, as they were before it. */
  #moved: Map<string, Definition> | undefined;
  #wroteSinceMove = false;

  constructor(
    readonly view: View,
    readonly roots: Roots,
    /** Takes the writes to the data, those of cascades included, on their way to the view. */
    readonly target: Writer,
  ) {
    this.#deferred = new DeferredChecks(view, roots);
  }

  set(ref: Ref, key: Key, value: Value | Parcel): void {
    this.#around(ref, [key], () => this.target.set(ref, key, value));
  }

  assign(ref: Ref, keys: readonly Key[], values: Parcel): void {
    this.#around(ref, keys, () => this.target.assign(ref, keys, values));
  }

  delete(ref: Ref, key: Key): boolean {
    const existed = this.#around(ref, [key], () => this.target.delete(ref, key));
    if (existed) for (const index of this.#referring(ref)) this.#deferred.departed(index, key as string);
    return existed;
  }

  clear(ref: Ref): void {
    this.#around(ref, undefined, () => this.target.clear(ref));
    for (const index of this.#referring(ref)) this.#deferred.anyDeparted(index);
  }

  splice(ref: Ref, start: number, count: number, items: Parcel | undefined): void {
    this.#around(ref, undefined, () => this.target.splice(ref, start, count, items));
  }

  append(ref: Ref, items: Parcel, count: number): void {
    this.#around(ref, undefined, () => this.target.append(ref, items, count));
  }

  create(value: Parcel): Ref {
    return this.target.create(value);
  }

  settle(): void {
    if (this.#wroteSinceMove) for (const first of this.#moved?.values() ?? []) this.#retrieve(first);
    this.#deferred.settle(this);
  }

  #referring(ref: Ref): Definition[] {
    return [...definitionsIn(this.view, this.roots).values()].filter((index) => index.target?.hash?.id === ref.id);
  }

  #around<Result>(ref: Ref, keys: Touched, write: () => Result): Result {
    const records: [Definition, string, RecordFields][] = [];
    const crossed: Definition[] = [];
    const definitions = definitionsIn(this.view, this.roots);
    for (const index of definitions.values()) {
      const { source, target } = index;
      if (crosses(source, ref, keys) || (target && crosses(target, ref, keys))) crossed.push(index);
      if (keys === undefined && source.hash?.id === ref.id) emptyIndex(this.view, index);
      for (const key of this.#affected(index, ref, keys)) records.push([index, key, fieldsOf(this.view, index, key)]);
    }
    const checks: (() => void)[] = [];
    if (SELF_CHECK && this.view.unnoted) {
      const plain = this.view.unnoted();
      checkDefinitions(plain, this.roots, definitions);
      for (const index of definitions.values()) {
        if (keys === undefined && index.source.hash?.id === ref.id) continue;
        const affected = records.filter(([its]) => its === index).map(([, key]) => key);
        checks.push(checkUnaffected(plain, index, affected));
      }
    }
    const result = write();
    if (SELF_CHECK) for (const check of checks) check();
    this.#wroteSinceMove = this.#moved !== undefined;
    for (const [index, key, before] of records) this.#update(index, key, before);
    for (const index of crossed) this.#follow(index);
    return result;
  }

  /** The keys of the records whose fields a write may change, each once. */
  #affected(index: Definition, ref: Ref, keys: Touched): Iterable<string> {
    const own = index.source.hash?.id === ref.id && keys !== undefined ? (keys as readonly string[]) : [];
    if (!mayLieOnPath(index, ref, keys)) return own.length > 1 ? new Set(own) : own;
    const deep = dependents(this.view, index.cover, ref);
    return own.length === 0 ? deep : new Set([...own, ...deep]);
  }

  #update(index: Definition, recordKey: string, before: RecordFields): void {
    const after = fieldsOf(this.view, index, recordKey);
    const entered = applyChange(this.view, this.roots, index, recordKey, before, after);
    if (breachOf(this.view, index, recordKey, entered, after.stray)) this.#deferred.suspect(index, recordKey);
  }

  /** After a write on the way to one of an index's hashes, finds out which hashes it has now. */
  #follow(old: Definition): void {
    if (!this.#move(old, this.#hashNameAfter(old.source), old.target && this.#hashNameAfter(old.target))) return;
    this.#moved ??= new Map();
    if (!this.#moved.has(old.name)) this.#moved.set(old.name, old);
  }

  /** A hash that one write of a statement took out of the data, and a later one put back, was only moved. */
  #retrieve(first: Definition): void {
    const now = definitionsIn(this.view, this.roots).get(first.name);
    const back = (was: IndexedHash | undefined, is: IndexedHash | undefined): HashName | undefined =>
      was?.hash && !sameRef(was.hash, is?.hash) ? findHashName(this.view, was.hash) : undefined;
    if (now) this.#move(now, back(first.source, now.source), back(first.target, now.target));
  }

  /** Gives an index the new names of its hashes, and returns whether there were any. */
  #move(old: Definition, source: HashName | undefined, target: HashName | undefined): boolean {
    if (source === undefined && target === undefined) return false;
    moveDefinition(this.view, this.roots, old.name, source ?? old.source.hashName, target ?? old.target?.hashName);
    const index = definitionsIn(this.view, this.roots).get(old.name) as Definition;
    if (!sameRef(index.source.hash, old.source.hash)) {
      refillIndex(this.view, this.roots, index, (recordKey) => this.#deferred.suspect(index, recordKey));
    } else if (!sameRef(index.target?.hash, old.target?.hash)) {
      this.#deferred.anyDeparted(index);
    }
    return true;
  }

  /** The name to store, or `undefined` if nothing changed. A hash that is still in the data keeps its indexes. */
  #hashNameAfter({ hashName, hash, trail }: IndexedHash): HashName | undefined {
    if (hashName instanceof Ref) return undefined;
    const now = indexedHashOf(this.view, this.roots.root, hashName);
    if (sameRef(now.hash, hash)) {
      return now.trail.length === trail.length && now.trail.every((ref, at) => sameRef(ref, trail[at]))
        ? undefined
        : hashName;
    }
    return (hash && findHashName(this.view, hash)) ?? hashName;
  }
}

/** Spares most writes the look-up in the cover: a field that the path doesn't mention can't matter. */
function mayLieOnPath({ path, multi }: Definition, { kind }: Ref, keys: Touched): boolean {
  if (kind === 'array') return true;
  if (kind === 'set') return multi;
  return kind !== 'sorted' && (keys === undefined || path.some((segment) => keys.includes(segment)));
}
