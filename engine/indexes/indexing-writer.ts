import { refsIn } from '../contract/records.js';
import { thresholds } from '../contract/thresholds.js';
import { type Key, type Parcel, Ref, sameRef, type Value } from '../contract/values.js';
import type { Proviso, View, Writer } from '../contract/view.js';
import { type Definition, definitionsIn, lastEdition, moveDefinition, type Roots } from './catalog/catalog.js';
import { eachDependent, type RecordKey } from './catalog/dependents.js';
import {
  type CollectionName,
  crosses,
  findCollectionName,
  type IndexedCollection,
  lookUpCollection,
} from './catalog/indexed-collection.js';
import { fieldsOf, type RecordFields } from './catalog/record-fields.js';
import { isOwnKey } from './catalog/record-keys.js';
import { checkDefinitions, checkUnaffected } from './catalog/self-check.js';
import { breachOf } from './constraints.js';
import { DeferredChecks } from './deferred-checks.js';
import { applyChange } from './entries.js';
import { emptyIndex, refillIndex } from './fill.js';
import { allRefsIn, difference, exchangeTickets, refsAmong, ticketedUnder } from './tickets.js';

/** The keys that a write touches; `undefined` stands for all. */
type Touched = readonly Key[] | undefined;

/** What a splice replaces, and by what. */
interface Stretch {
  start: number;
  count: number;
  items: Parcel | undefined;
}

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

/** Without a read: what would keep every index out of a write, going by the last edition. Nothing, if one is in it. */
export function provisoFor(view: View, ref: Ref, keys: Touched): Proviso | undefined {
  const edition = lastEdition(view);
  const indexes = [...(edition?.definitions.values() ?? [])];
  const collections = indexes.flatMap(({ source, target }) => (target ? [source, target] : [source]));
  if (collections.some((collection) => collection.ref?.id === ref.id || crosses(collection, ref, keys)))
    return undefined;
  const covers = indexes.filter((index) => mayLieOnPath(index, ref, keys)).map(({ cover }) => cover);
  return { edition: edition?.key, covers };
}

/** Takes the fields of each record that a write may change, before and after, and applies the difference. */
class IndexingWriter implements Writer {
  readonly #deferred: DeferredChecks;
  /** By name, the indexes whose collections this statement has moved or replaced, as they were before it. */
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
    if (existed) for (const index of this.#referring(ref)) this.#deferred.departed(index, key);
    return existed;
  }

  clear(ref: Ref): void {
    this.#around(ref, undefined, () => this.target.clear(ref));
    for (const index of this.#referring(ref)) this.#deferred.anyDeparted(index);
  }

  splice(ref: Ref, start: number, count: number, items: Parcel | undefined): void {
    this.#around(ref, undefined, () => this.target.splice(ref, start, count, items), { start, count, items });
  }

  append(ref: Ref, items: Parcel, count: number): void {
    this.#around(ref, undefined, () => this.target.append(ref, items, count), { start: 0, count: 0, items });
  }

  create(value: Parcel): Ref {
    return this.target.create(value);
  }

  settle(): void {
    if (this.#wroteSinceMove) for (const first of this.#moved?.values() ?? []) this.#retrieve(first);
    this.#deferred.settle(this);
  }

  #referring(ref: Ref): Definition[] {
    return [...definitionsIn(this.view, this.roots).values()].filter((index) => index.target?.ref?.id === ref.id);
  }

  #around<Result>(ref: Ref, keys: Touched, write: () => Result, stretch?: Stretch): Result {
    const records: [Definition, RecordKey, RecordFields][] = [];
    const exchanges: (() => void)[] = [];
    const isClearing = keys === undefined && stretch === undefined;
    const crossed: Definition[] = [];
    const definitions = definitionsIn(this.view, this.roots);
    for (const index of definitions.values()) {
      const { source, target } = index;
      if (crosses(source, ref, keys) || (target && crosses(target, ref, keys))) crossed.push(index);
      if (source.ref?.id === ref.id && isClearing) emptyIndex(this.view, index);
      else if (source.ref?.id === ref.id && ref.kind !== 'hash')
        exchanges.push(this.#exchangeAfter(index, ref, keys, stretch));
      for (const key of this.#affected(index, ref, keys)) records.push([index, key, fieldsOf(this.view, index, key)]);
    }
    const checks: (() => void)[] = [];
    if (SELF_CHECK && this.view.unnoted) {
      const plain = this.view.unnoted();
      checkDefinitions(plain, this.roots, definitions);
      for (const index of definitions.values()) {
        if (isClearing && index.source.ref?.id === ref.id) continue;
        const affected = records.filter(([its]) => its === index).map(([, key]) => key);
        checks.push(checkUnaffected(plain, index, affected));
      }
    }
    const result = write();
    if (SELF_CHECK) for (const check of checks) check();
    this.#wroteSinceMove = this.#moved !== undefined;
    for (const [index, key, before] of records) this.#update(index, key, before);
    for (const exchange of exchanges) exchange();
    for (const index of crossed) this.#follow(index);
    return result;
  }

  /** The keys of the records whose fields a write may change, each once. */
  #affected(index: Definition, ref: Ref, keys: Touched): Iterable<RecordKey> {
    const own = index.source.ref?.id === ref.id && keys !== undefined ? keys.filter((key) => isOwnKey(index, key)) : [];
    if (!mayLieOnPath(index, ref, keys)) return own.length > 1 ? new Set(own) : own;
    const deep = eachDependent(this.view, index.cover, ref);
    return own.length === 0 ? deep : new Set([...own, ...deep]);
  }

  /** Notes the records with tickets that a write to their collection may take out. Call the result after the write. */
  #exchangeAfter(index: Definition, ref: Ref, keys: Touched, stretch: Stretch | undefined): () => void {
    const { view } = this;
    if (stretch === undefined) {
      const before = ticketedUnder(view, index, ref, keys ?? []);
      return () => this.#exchange(index, before, ticketedUnder(view, index, ref, keys ?? []));
    }
    const { start, count, items } = stretch;
    if (count > thresholds.comparedRecords) return () => this.#refill(index);
    const before = count > 0 ? refsAmong(view.slice(ref, start, start + count)) : [];
    return () => this.#exchange(index, before, items ? refsIn(items) : []);
  }

  #exchange(index: Definition, before: readonly Ref[], after: readonly Ref[]): void {
    const exchange = difference(before, after);
    const changes = exchange.gone.length + exchange.come.length;
    if (changes > thresholds.exchangedRecords && changes >= this.view.size(index.source.ref as Ref))
      this.#refill(index);
    else
      for (const ticket of exchangeTickets(this.view, this.roots, index, exchange))
        this.#deferred.suspect(index, ticket);
  }

  #refill(index: Definition): void {
    refillIndex(this.view, this.roots, index, (recordKey) => this.#deferred.suspect(index, recordKey));
  }

  /** A collection that takes another's place often has the same records, as after `filter`. */
  #inherit(old: Definition, index: Definition): void {
    const { view } = this;
    const refs = [old, index].map(({ source: { ref, hasOwnKeys } }) =>
      ref && !hasOwnKeys && view.size(ref) <= thresholds.comparedRecords ? ref : undefined,
    );
    if (!refs[0] || !refs[1] || !sameRef(index.target?.ref, old.target?.ref)) this.#refill(index);
    else this.#exchange(index, allRefsIn(view, refs[0]), allRefsIn(view, refs[1]));
  }

  #update(index: Definition, recordKey: RecordKey, before: RecordFields): void {
    const after = fieldsOf(this.view, index, recordKey);
    const entered = applyChange(this.view, this.roots, index, recordKey, before, after);
    if (breachOf(this.view, index, recordKey, entered, after.stray)) this.#deferred.suspect(index, recordKey);
  }

  /** After a write on the way to one of an index's collections, finds out which it has now. */
  #follow(old: Definition): void {
    if (!this.#move(old, this.#nameAfter(old.source), old.target && this.#nameAfter(old.target))) return;
    this.#moved ??= new Map();
    if (!this.#moved.has(old.name)) this.#moved.set(old.name, old);
  }

  /** A collection that one write of a statement took out of the data, and a later one put back, was only moved. */
  #retrieve(first: Definition): void {
    const now = definitionsIn(this.view, this.roots).get(first.name);
    const back = (was: IndexedCollection | undefined, is: IndexedCollection | undefined): CollectionName | undefined =>
      was?.ref && !sameRef(was.ref, is?.ref) ? findCollectionName(this.view, was.ref) : undefined;
    if (now) this.#move(now, back(first.source, now.source), back(first.target, now.target));
  }

  /** Gives an index the new names of its collections, and returns whether there were any. */
  #move(old: Definition, source: CollectionName | undefined, target: CollectionName | undefined): boolean {
    if (source === undefined && target === undefined) return false;
    moveDefinition(this.view, this.roots, old.name, source ?? old.source.name, target ?? old.target?.name);
    const index = definitionsIn(this.view, this.roots).get(old.name) as Definition;
    if (!sameRef(index.source.ref, old.source.ref)) this.#inherit(old, index);
    else if (!sameRef(index.target?.ref, old.target?.ref)) this.#deferred.anyDeparted(index);
    return true;
  }

  /** The name to store, or `undefined` if nothing changed. A collection that is still in the data keeps its indexes. */
  #nameAfter({ name, kinds, ref, trail }: IndexedCollection): CollectionName | undefined {
    if (name instanceof Ref) return undefined;
    const now = lookUpCollection(this.view, this.roots.root, name, kinds);
    if (sameRef(now.ref, ref)) {
      return now.trail.length === trail.length && now.trail.every((hash, at) => sameRef(hash, trail[at]))
        ? undefined
        : name;
    }
    return (ref && findCollectionName(this.view, ref)) ?? name;
  }
}

/** Spares most writes the look-up in the cover: a field that the path doesn't mention can't matter. */
function mayLieOnPath({ path, multi }: Definition, { kind }: Ref, keys: Touched): boolean {
  if (kind === 'array') return true;
  if (kind === 'set') return multi;
  return kind !== 'sorted' && (keys === undefined || path.some((segment) => keys.includes(segment)));
}
