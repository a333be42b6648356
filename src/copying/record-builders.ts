import { thresholds } from '../../engine/contract/thresholds.js';
import type { Element, Key } from '../../engine/contract/values.js';
import { checkSame } from '../../storage/base/self-check.js';

/** Makes a plain object from a record's values, passing each through `convert`. */
export type RecordBuilder = (
  values: readonly Element[],
  convert: (value: Element, depth: number) => unknown,
  depth: number,
) => object;

const MAX_KEYS = 64;
const MAX_SHAPES = 256;

const compiled = new WeakMap<readonly Key[], RecordBuilder | null>();

/**
 * An object literal is allocated whole and at its exact size, several times faster than adding keys one by one.
 * Stored keys enter the source only as JSON strings. `null` where the process forbids generated code.
 */
function compile(keys: readonly Key[]): RecordBuilder | null {
  const fields = keys.map((key, at) => {
    // Unless it is computed, this one name would set the prototype.
    const name = key === '__proto__' ? '["__proto__"]' : JSON.stringify(key as string);
    return `${name}: convert(values[${at}], depth)`;
  });
  try {
    return new Function('values', 'convert', 'depth', `return { ${fields.join(', ')} };`) as RecordBuilder;
  } catch (error) {
    if (error instanceof EvalError) return null;
    throw error;
  }
}

export function checkBuilder(build: RecordBuilder, keys: readonly Key[], values: readonly Element[]): void {
  const plain = Object.fromEntries(keys.map((key, at) => [key, values[at]]));
  checkSame('a record builder', Object.entries(build(values, (value) => value, 0)), Object.entries(plain));
}

/** Counts the key lists that one export meets, and has a builder for those that keep coming. */
export class RecordBuilders {
  readonly #shapes = new Map<readonly Key[], RecordBuilder | null | number>();

  find(keys: readonly Key[]): RecordBuilder | null {
    const known = this.#shapes.get(keys);
    if (known !== undefined && typeof known !== 'number') return known;
    if (keys.length > MAX_KEYS) return null;
    if (known === undefined && this.#shapes.size >= MAX_SHAPES) this.#shapes.clear();
    if (known === thresholds.usesPerBuilder && !compiled.has(keys)) compiled.set(keys, compile(keys));
    const builder = compiled.get(keys);
    this.#shapes.set(keys, builder === undefined ? (known ?? 0) + 1 : builder);
    return builder ?? null;
  }
}
