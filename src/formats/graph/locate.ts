import { integerKey } from '../../../engine/contract/values.js';
import { DeepError } from '../../../storage/base/index.js';
import { isArrayBuffer, isDate, isRegExp } from '../../../storage/platform/index.js';
import { formatPath, parentKindFor, type Step } from './path.js';

/** An entry that a step names. It need not exist. */
export interface Slot {
  exists: boolean;
  get(): unknown;
  set(value: unknown): void;
  /** Later elements of an array move up. */
  remove(): void;
}

/** What a value is, in the words of a message. Only the first four have entries. */
export type Shape = 'an object' | 'an array' | 'a Map' | 'a Set' | 'a single value';

const missingPaths = new WeakSet<object>();

/** Whether an error says that a path leads nowhere, and not that a file or a version is missing. */
export function isMissingPath(error: unknown): boolean {
  return missingPaths.has(error as object);
}

export function shapeOf(value: unknown): Shape {
  if (typeof value !== 'object' || value === null) return 'a single value';
  if (Array.isArray(value)) return 'an array';
  if (value instanceof Map) return 'a Map';
  if (value instanceof Set) return 'a Set';
  const isScalar = isDate(value) || isRegExp(value) || isArrayBuffer(value);
  return isScalar || ArrayBuffer.isView(value) ? 'a single value' : 'an object';
}

/** Follows paths through stored data. */
export class Locator {
  constructor(
    readonly root: unknown,
    readonly name: string,
  ) {}

  /** The value at a path. */
  value(steps: readonly Step[]): unknown {
    return steps.length === 0 ? this.root : this.existing(steps).get();
  }

  /** The entry at a path other than the root's. */
  existing(steps: readonly Step[]): Slot {
    return this.#follow(steps, false);
  }

  /** The entry at a path other than the root's, which may be new. Missing parents are created. */
  creating(steps: readonly Step[]): Slot {
    return this.#follow(steps, true);
  }

  #follow(steps: readonly Step[], create: boolean): Slot {
    let parent = this.root;
    for (let at = 0; ; at++) {
      const slot = slotIn(parent, steps[at]);
      if (!slot || (!slot.exists && (!create || parent instanceof Set))) throw this.#missing(steps, at, parent);
      if (at === steps.length - 1) return slot;
      if (!slot.exists) slot.set(parentKindFor(steps[at + 1]) === 'array' ? [] : {});
      parent = slot.get();
    }
  }

  #missing(steps: readonly Step[], at: number, parent: unknown): DeepError {
    const step = JSON.stringify(steps[at]);
    let reason = `has no key ${step}`;
    if (Array.isArray(parent)) reason = `is an array of length ${parent.length}, with no element ${step}`;
    else if (parent instanceof Set) reason = `is a Set, with no member ${step}`;
    else if (shapeOf(parent) === 'a single value') reason = `is a single value, and so has no ${step}`;
    const message = `there is no ${formatPath(steps)} in ${this.name}: ${formatPath(steps.slice(0, at))} ${reason}.`;
    const error = new DeepError('DEEP_NOT_FOUND', message);
    missingPaths.add(error);
    return error;
  }
}

function slotIn(parent: unknown, step: Step): Slot | undefined {
  if (shapeOf(parent) === 'a single value') return undefined;
  if (parent instanceof Map || parent instanceof Set) return collectionSlot(parent, step);
  const isArray = Array.isArray(parent);
  const key = !isArray ? String(step) : step === '-' ? parent.length : integerKey(String(step));
  if (key === -1) return undefined;
  const holder = parent as Record<Step, unknown>;
  return {
    exists: Object.hasOwn(holder, key),
    get: () => holder[key],
    set: (value) => {
      holder[key] = value;
    },
    remove: () => (isArray ? parent.splice(key as number, 1) : delete holder[key]),
  };
}

/** A path can't tell the key 1 from the key '1', so the other one is tried when the one written is missing. */
function collectionSlot(parent: Map<unknown, unknown> | Set<unknown>, step: Step): Slot {
  const other = typeof step === 'number' ? String(step) : Number(step);
  const useOther = String(other) === String(step) && !Number.isNaN(other) && !parent.has(step) && parent.has(other);
  const key = useOther ? other : step;
  return {
    exists: parent.has(key),
    get: () => (parent instanceof Map ? parent.get(key) : key),
    set: (value) => (parent instanceof Map ? parent.set(key, value) : parent.delete(key) && parent.add(value)),
    remove: () => parent.delete(key),
  };
}
