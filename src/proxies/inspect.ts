import { type InspectOptions, inspect } from 'node:util';
import { chunksOf, entriesIn, isOneChunk } from '../../engine/contract/chunks.js';
import { type Key, Ref, type Value } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { DeepError } from '../../storage/base/index.js';
import { emptyCopy } from '../copying/exporter.js';
import { type Handle, handleOf, refOf } from '../handles/handle.js';
import type { Scope } from '../handles/scope.js';
import { resize, setOwn } from '../values/plain-containers.js';

const DEFAULT_SHOWN = 100;
const MAX_ENTRIES = 100_000;

/** A class's own hook may read at any depth, so it gets the stored object and not a cut copy. */
function printedBy(hook: (...args: unknown[]) => unknown, stored: object): object {
  const print = (...args: unknown[]): unknown => {
    const result = hook.apply(stored, args);
    return result === stored ? { ...stored } : result;
  };
  return { [inspect.custom]: print };
}

/** `util.inspect` counts the entries of a Map or Set itself, so the count of a cut copy is put right in its text. */
function printWithSize(copy: object, size: number): void {
  const print = (depth: number | null, options: InspectOptions): string => {
    // Without the hook, so that the copy prints in the ordinary way, also where it contains itself.
    Reflect.deleteProperty(copy, inspect.custom);
    const text = inspect(copy, { ...options, depth });
    printWithSize(copy, size);
    return text.replace(/\(\d+\)/, `(${size})`);
  };
  Object.defineProperty(copy, inspect.custom, { value: print, configurable: true });
}

/** A plain copy of as much as will be printed, which `util.inspect` then formats in its own way. */
class Preview {
  readonly #copies = new Map<number, { ref: Ref; copy: object; depth: number }>();
  #budget: number;

  constructor(
    readonly scope: Scope,
    readonly view: View,
    readonly shown: number,
  ) {
    this.#budget = Math.max(MAX_ENTRIES, shown);
  }

  build(root: Ref, depth: number): unknown {
    const copy = this.#copyOf(root, depth);
    // Breadth first, so that an object met twice is filled for the shallower place.
    for (const next of this.#copies.values()) this.#fill(next.copy, next.ref, next.depth);
    return copy;
  }

  #copyOf(value: Value, depth: number): unknown {
    if (!(value instanceof Ref)) return this.scope.fetchValue(value);
    const known = this.#copies.get(value.id);
    if (known) return known.copy;
    const className = this.view.className(value);
    const custom = value.kind === 'hash' && Reflect.get(this.scope.classes.prototypeOf(className), inspect.custom);
    if (typeof custom === 'function') return printedBy(custom, this.scope.wrap(value) as object);
    const copy = emptyCopy(this.scope, value, className);
    this.#copies.set(value.id, { ref: value, copy, depth });
    return copy;
  }

  #fill(copy: object, ref: Ref, depth: number): void {
    const size = this.view.size(ref);
    // One more than is shown: inspect looks at it to align an array's columns.
    const wanted = isOneChunk(size) && ref.kind !== 'array' ? size : this.shown + Number(ref.kind === 'array');
    const limit = Math.min(wanted, size, this.#budget);
    let count = 0;
    if (depth >= 0 && limit > 0) {
      for (const [key, value] of entriesIn(ref, chunksOf(this.view, ref))) {
        this.#add(copy, ref, key, value, depth - 1);
        if (++count === limit) break;
      }
    }
    this.#budget -= count;
    if (ref.kind === 'array') resize(copy as unknown[], size);
    else if (count < size) this.#markCut(copy, ref, size, count);
    if (ref.kind !== 'hash') return;
    const className = this.view.className(ref);
    if (className !== undefined) Object.setPrototypeOf(copy, this.scope.classes.prototypeOf(className));
  }

  #add(copy: object, { kind }: Ref, key: Key, value: Value, depth: number): void {
    const ownKey = key instanceof Ref ? this.#copyOf(key, depth) : key;
    if (kind === 'hash') setOwn(copy, this.scope.fetchKey(key as string), this.#copyOf(value, depth));
    else if (kind === 'array') (copy as unknown[])[key as number] = this.#copyOf(value, depth);
    else if (kind === 'set') (copy as Set<unknown>).add(ownKey);
    else (copy as Map<unknown, unknown>).set(ownKey, this.#copyOf(value, depth));
  }

  #markCut(copy: object, { kind }: Ref, size: number, count: number): void {
    setOwn(copy, '...', `${size - count} more ${kind === 'hash' ? 'keys' : 'items'}`);
    if (kind !== 'hash') printWithSize(copy, size);
  }
}

/** The `util.inspect` hook. The REPL calls it on a proxy's target, all else on the stored object. */
export function inspectStored(this: object, depth: number | null, options: InspectOptions): unknown {
  const handle = handleOf(this) ?? (this as Handle);
  const { scope } = handle;
  const shown = options.maxArrayLength === null ? Infinity : (options.maxArrayLength ?? DEFAULT_SHOWN);
  try {
    const view = scope.view();
    return scope.consistent(view, () => new Preview(scope, view, shown).build(refOf(handle), depth ?? Infinity));
  } catch (error) {
    // Printing is how people look into trouble, so it says what is wrong instead of throwing.
    if (error instanceof DeepError) return `[stored ${handle.kind === 'hash' ? 'object' : handle.kind}: ${error.code}]`;
    throw error;
  }
}
