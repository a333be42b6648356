import { type Comparator, compareKeys } from '../../engine/contract/key-order.js';
import { ABSENT, type Key, type Value } from '../../engine/contract/values.js';
import type { KeyRange, View } from '../../engine/contract/view.js';
import { DeepError } from '../../storage/base/index.js';
import { type Handle, refOf } from '../handles/handle.js';
import { shown } from '../values/arguments.js';
import { Epoch } from './epoch.js';
import type { RawEntries, SortedStore } from './sorted-store.js';

export type Comparators = Readonly<Record<string, Comparator>>;

export function comparatorOf(name: string | undefined, comparators: Comparators, database: string): Comparator {
  if (name === undefined) return compareKeys;
  if (Object.hasOwn(comparators, name)) return comparators[name];
  throw new DeepError(
    'DEEP_UNSUPPORTED',
    `a SortedMap in ${database} is ordered by the comparator ${shown(name)}, which this connection lacks. ` +
      'Pass the function under that name in the `comparators` option of open.',
  );
}

/** The entries of a stored SortedMap. */
export class DatabaseStore implements SortedStore {
  readonly title: string;
  readonly #changes: Epoch;
  #comparator: Comparator | undefined;
  readonly #handle: Handle;

  constructor(handle: Handle) {
    this.#handle = handle;
    this.title = `a SortedMap in ${handle.scope.connection.name}`;
    this.#changes = new Epoch(handle.scope);
  }

  comparatorName(): string | undefined {
    return this.#handle.scope.view().className(this.#handle);
  }

  order(): Comparator {
    const { comparators, name } = this.#handle.scope.connection;
    this.#comparator ??= comparatorOf(this.comparatorName(), comparators, name);
    return this.#comparator;
  }

  present(raw: unknown, key: Key): unknown {
    return this.#handle.scope.wrapEntry(this.#handle, key, raw as Value);
  }

  epoch(): number {
    return this.#changes.now();
  }

  size(): number {
    return this.#view().size(this.#handle);
  }

  get(key: Key): unknown {
    const value = this.#view().get(this.#handle, key);
    return value === ABSENT ? undefined : this.present(value, key);
  }

  has(key: Key): boolean {
    return this.#view().has(this.#handle, key);
  }

  count(range: KeyRange): number {
    return this.#view().count(this.#handle, range);
  }

  read(range: KeyRange, limit: number): RawEntries {
    return this.#view().range(this.#handle, range, limit);
  }

  reread(range: KeyRange): RawEntries | undefined {
    return this.#view().anticipate ? undefined : this.read(range, 1);
  }

  entryAt(index: number): RawEntries {
    const view = this.#view();
    return this.#handle.scope.consistent(view, () => {
      const at = index < 0 ? index + view.size(this.#handle) : index;
      return at < 0 ? { keys: [], values: [] } : view.entryAt(this.#handle, at);
    });
  }

  set(key: Key, value: unknown): void {
    this.order();
    const ref = refOf(this.#handle);
    const packed = this.#handle.scope.pack(value, ref, key);
    this.#handle.scope.store(packed, (writer) => writer.set(ref, key, packed));
  }

  delete(key: Key): boolean {
    this.order();
    return this.#handle.scope.write((writer) => writer.delete(refOf(this.#handle), key));
  }

  clear(): void {
    this.#handle.scope.write((writer) => writer.clear(refOf(this.#handle)));
  }

  /** A missing comparator fails every read alike, not just those that happen to compare keys. */
  #view(): View {
    this.order();
    return this.#handle.scope.view();
  }
}
