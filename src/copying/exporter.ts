import { chunksOf, isOneChunk } from '../../engine/contract/chunks.js';
import { thresholds } from '../../engine/contract/thresholds.js';
import { type Element, Hole, type Key, Ref, type Scalar, type Value } from '../../engine/contract/values.js';
import type { Contents, View } from '../../engine/contract/view.js';
import type { Task } from '../../storage/base/index.js';
import { checkSame } from '../../storage/base/self-check.js';
import { withClassName } from '../handles/class-names.js';
import { refOf } from '../handles/handle.js';
import type { Copier, Purpose, Scope } from '../handles/scope.js';
import { emptySorted } from '../sorted/conversions.js';
import { addHoles, setOwn } from '../values/plain-containers.js';
import { checkBuilder, RecordBuilders } from './record-builders.js';

/** A small export is likely to be asked for again. A large one would only push everything else out of the cache. */
const CACHED_CONTAINERS = 64;

/** A copy that is in its place already and still has entries to get. */
interface Unfinished {
  copy: object;
  ref: Ref;
  contents: Contents;
  at: number;
  rest: Iterator<Contents, void> | undefined;
}

export function emptyCopy(scope: Scope, { kind }: Ref, className: string | undefined): object {
  if (kind === 'hash') return {};
  if (kind === 'array') return [];
  if (kind === 'sorted') return emptySorted(className, scope.connection.comparators, scope.connection.name);
  return kind === 'map' ? new Map() : new Set();
}

/** Builds plain copies. It recurses while that is safe and within its budget, and leaves the rest on a list. */
export class Exporter implements Copier {
  readonly #copies = new Map<number, object>();
  readonly #unfinished: Unfinished[] = [];
  /** Where reads are round trips: copies that are in their place and still empty, to be read many at a time. */
  readonly #unread: [copy: object, ref: Ref][] = [];
  readonly #builders = new RecordBuilders();
  #budget = Infinity;
  #containers = 0;
  /** The containers that were asked for. With those known, only a shared one can be met twice. */
  #rootId = -1;
  #otherRootIds: Set<number> | undefined;
  /** Kept in the tests only: all containers that were copied. */
  #met: Set<number> | undefined;

  constructor(
    readonly scope: Scope,
    readonly view: View,
    readonly purpose: Purpose,
  ) {}

  copy(subject: Ref): object {
    return this.copyAll([subject])[0];
  }

  copyAll(subjects: readonly Ref[]): object[] {
    const refs = this.#askFor(subjects);
    const earlier = this.#copies.size;
    let runs = 0;
    const reads = (): object[] => {
      // An engine that starts the reads again does so on a newer version.
      if (runs++ > 0) this.#dropCopiesAfter(earlier);
      const copies = refs.map((ref) => this.#root(ref));
      this.#resume();
      return copies;
    };
    return this.scope.consistent(this.view, reads, refs[0]);
  }

  *copying(subjects: readonly Ref[]): Task<object[]> {
    const refs = this.#askFor(subjects);
    const copies: object[] = [];
    for (let done = thresholds.exportedPerStep; ; done += thresholds.exportedPerStep) {
      this.#budget = thresholds.exportedPerStep;
      for (; this.#budget > 0 && copies.length < refs.length; this.#budget--)
        copies.push(this.#root(refs[copies.length]));
      this.#resume();
      yield { phase: 'export', done: done - Math.max(0, this.#budget) };
      if (this.#unfinished.length + this.#unread.length === 0 && copies.length === refs.length) return copies;
    }
  }

  #askFor(subjects: readonly Ref[]): Ref[] {
    const refs = subjects.map(refOf);
    this.#rootId = refs[0].id;
    if (refs.length > 1) this.#otherRootIds = new Set(refs.map(({ id }) => id));
    return refs;
  }

  #dropCopiesAfter(count: number): void {
    for (const id of [...this.#copies.keys()].slice(count)) this.#copies.delete(id);
    this.#unfinished.length = 0;
    this.#unread.length = 0;
    this.#met = undefined;
  }

  #resume(): void {
    while (this.#budget > 0) {
      if (this.#unread.length >= (this.#unfinished.length > 0 ? thresholds.foreseenContainers : 1)) {
        this.#readBatch();
        continue;
      }
      const next = this.#unfinished.pop();
      if (next === undefined) return;
      this.#fill(next.copy, next.ref, next.contents, next.at, next.rest, 0);
    }
  }

  /** The latest come first: a fetch of their parents may have brought them along. */
  #readBatch(): void {
    const batch = this.#unread.splice(-thresholds.foreseenContainers);
    this.view.foresee?.(batch.map(([, ref]) => ref));
    for (const [copy, ref] of batch) {
      const rest = this.purpose === 'sliced' ? chunksOf(this.view, ref) : undefined;
      this.#fill(copy, ref, rest ? (rest.next().value as Contents) : this.view.contents(ref), 0, rest, 0);
    }
  }

  #root(ref: Ref): object {
    // A stale handle must fail, and not get the copy of its id's next tenant.
    if (this.#copies.has(ref.id)) this.view.className(ref);
    return this.#container(ref, 0);
  }

  readonly #value = (value: Element, depth: number): unknown => {
    if (typeof value === 'object' && value instanceof Ref) return this.#container(value, depth);
    return this.scope.fetchValue(value as Scalar);
  };

  #container(ref: Ref, depth: number): object {
    const mayRepeat = ref.id === this.#rootId || this.purpose === 'transfer' || this.#otherRootIds?.has(ref.id);
    const known = mayRepeat || this.#copies.size > 1 ? this.#copies.get(ref.id) : undefined;
    if (known !== undefined) return known;
    if (SELF_CHECK) this.#checkFirstMeeting(ref);
    if (this.view.foresee !== undefined && ref.kind !== 'sorted') return this.#later(ref);
    const small = this.view.smallContents?.(ref, this.#containers++ < CACHED_CONTAINERS);
    // Parts die young, where the lists of a whole large container would burden the garbage collector.
    const mayBeLarge = small === undefined && (this.purpose === 'sliced' || this.view.smallContents !== undefined);
    const inParts = mayBeLarge && !isOneChunk(this.view.size(ref));
    const rest = inParts ? chunksOf(this.view, ref) : undefined;
    const contents = small ?? (rest ? (rest.next().value as Contents) : this.view.contents(ref));
    const remember = contents.shared || mayRepeat;
    const whole = remember || inParts ? undefined : this.#inOneGo(ref, contents, depth + 1);
    if (whole !== undefined) return whole;
    const copy = emptyCopy(this.scope, ref, contents.className);
    if (remember) this.#copies.set(ref.id, copy);
    this.#fill(copy, ref, contents, 0, rest, depth + 1);
    return copy;
  }

  #later(ref: Ref): object {
    const copy = emptyCopy(this.scope, ref, undefined);
    this.#copies.set(ref.id, copy);
    this.#unread.push([copy, ref]);
    return copy;
  }

  #checkFirstMeeting({ id }: Ref): void {
    this.#met ??= new Set();
    checkSame(`whether container ${id} is shared`, false, this.#met.has(id));
    this.#met.add(id);
  }

  /** A container that nothing inside it refers to can be made after its children, at its exact size. */
  #inOneGo({ kind }: Ref, { keys, values, className }: Contents, depth: number): object | undefined {
    if (values.length > this.#budget || depth > thresholds.exportLevels) return undefined;
    if (kind === 'array') {
      for (let at = 0; at < values.length; at++) if (values[at] instanceof Hole) return undefined;
      this.#budget -= values.length;
      const copy: unknown[] = values.slice();
      for (let at = 0; at < values.length; at++) copy[at] = this.#value(values[at], depth);
      return copy;
    }
    const build = kind === 'hash' && this.scope.filters.fetchKey === undefined ? this.#builders.find(keys) : null;
    if (build === null) return undefined;
    this.#budget -= values.length;
    if (SELF_CHECK) checkBuilder(build, keys, values);
    const copy = build(values, this.#value, depth);
    if (className !== undefined) this.#name(copy, className);
    return copy;
  }

  #fill(copy: object, ref: Ref, contents: Contents, from: number, rest: Unfinished['rest'], depth: number): void {
    const { keys, values, className } = contents;
    const { kind } = ref;
    for (let at = from; at < values.length; at++) {
      if (this.#budget <= 0 || depth > thresholds.exportLevels) {
        this.#unfinished.push({ copy, ref, contents, at, rest });
        return;
      }
      this.#budget--;
      const value = values[at];
      if (kind === 'hash') setOwn(copy, this.scope.fetchKey(keys[at] as string), this.#value(value, depth));
      else if (kind !== 'array') this.#addEntry(copy, ref, keys[at], value as Value, depth);
      else if (value instanceof Hole) addHoles(copy as unknown[], value.count);
      else (copy as unknown[]).push(this.#value(value, depth));
    }
    const more = rest?.next().value;
    if (more) this.#unfinished.push({ copy, ref, contents: more, at: 0, rest });
    // The class comes last, so that its setters don't run.
    else if (className !== undefined && kind === 'hash') this.#name(copy, className);
  }

  #addEntry(copy: object, { kind }: Ref, key: Key, value: Value, depth: number): void {
    const ownKey = key instanceof Ref ? this.#container(key, depth) : key;
    if (kind === 'set') (copy as Set<unknown>).add(ownKey);
    else (copy as Map<unknown, unknown>).set(ownKey, this.#value(value, depth));
  }

  #name(copy: object, className: string): void {
    if (this.purpose === 'transfer') withClassName(copy, className);
    else this.scope.classes.restore(copy, className);
  }
}
