import { Hole, integerKey, lengthOf } from '../../engine/contract/values.js';
import { setLength } from '../handles/array-length.js';
import { type Handle, refOf } from '../handles/handle.js';
import type { Met } from '../handles/packed.js';

import { addHoles, resize } from '../values/plain-containers.js';
import { warnOfUnplacedDeletion } from '../warnings/messages.js';
import { FEW_ENTRIES, originalOf, tieOf } from './originals.js';
import { type Members, PropertyTie } from './property-tie.js';
import type { Entry } from './tie.js';

type Method = (...args: unknown[]) => unknown;

const MOST_ARGUMENTS = 10_000;
const UNKNOWN = -1;

const CHANGING = ['push', 'pop', 'shift', 'unshift', 'splice', 'sort', 'reverse', 'fill', 'copyWithin'];
const SEARCHING = ['indexOf', 'lastIndexOf', 'includes'];

/** These go to the stored array, where a change is one commit. The others work through the accessors. */
const methods = new Map<string | symbol, Method>(
  [...CHANGING, ...SEARCHING].map((name) => {
    const builtIn: Method = Reflect.get(Array.prototype, name);
    function call(this: unknown, ...args: unknown[]): unknown {
      const tie = Array.isArray(this) ? tieOf<ArrayTie>(this) : undefined;
      return tie ? tie.call(name, args, () => builtIn.apply(this, args)) : builtIn.apply(this, args);
    }
    return [name, Object.defineProperties(call, { name: { value: name }, length: { value: builtIn.length } })];
  }),
);

const isHole = (element: unknown): boolean => element instanceof Hole;

function withHoles(elements: readonly unknown[]): unknown[] {
  const list: unknown[] = [];
  for (const element of elements) {
    if (element instanceof Hole) addHoles(list, element.count);
    else list.push(element);
  }
  return list;
}

export class ArrayTie extends PropertyTie {
  /** `length` can't be an accessor. This is what the original's was last set to. */
  #length: number;
  #hasHoles: boolean;
  /** Whether elements may have moved past one that the program had deleted, so that its index is in doubt. */
  #hasMoved = false;

  constructor({ source, items }: Met) {
    const hasHoles = items.some(isHole);
    const mirror = hasHoles ? withHoles(items) : items.slice();
    super(source, mirror as unknown as Members);
    this.#length = mirror.length;
    this.#hasHoles = hasHoles;
  }

  get size(): number {
    return this.#length === UNKNOWN ? this.#own.length : this.#length;
  }

  get #list(): unknown[] {
    return this.mirror as unknown as unknown[];
  }

  get #own(): unknown[] {
    return this.original as unknown[];
  }

  /** Any method of an array may start by reading `length`, which must be right by then. */
  override member(key: string | symbol): unknown {
    if (key !== 'constructor' && typeof Reflect.get(Array.prototype, key) === 'function') this.read(Boolean, Boolean);
    return methods.get(key);
  }

  call(name: string, args: unknown[], alone: () => unknown): unknown {
    const [compare] = args;
    const onOriginals = (a: unknown, b: unknown): unknown => (compare as Method)(originalOf(a), originalOf(b));
    const given = name === 'sort' && typeof compare === 'function' ? [onOriginals] : args;
    const stored = ({ proxy }: Handle): unknown => {
      const result = Reflect.get(proxy, name).apply(proxy, given);
      if (result === proxy) return this.original;
      return name === 'splice' ? result.map((removed: unknown) => this.shown(removed)) : this.shown(result);
    };
    if (SEARCHING.includes(name)) return this.read(stored, alone);
    if (this.places.length > 0) this.checkOpenTo(name);
    return this.write(stored, alone);
  }

  put(key: string | number, value: unknown): void {
    const index = Number(key);
    this.#hasHoles ||= index > this.#length;
    if (index >= this.#length) this.#resize(index + 1);
    if (this.isAsleep) return;
    this.forward(String(index));
    this.#list[index] = value;
  }

  remove(key: string | number): void {
    this.#hasHoles = true;
    delete this.#list[Number(key)];
    Reflect.deleteProperty(this.original, key);
  }

  /** Returns false if the mirror must be read again instead. */
  splice(start: number, count: number, elements: readonly unknown[]): boolean {
    const before = this.size;
    const after = Math.max(0, before - count + lengthOf(elements));
    const hasHoles = elements.some(isHole);
    if (this.isAsleep) {
      this.#resize(after);
    } else if (start + count === before) {
      this.#resize(start);
      this.#hasHoles ||= hasHoles;
      let index = start;
      for (const element of elements) {
        if (element instanceof Hole) index += element.count;
        else this.put(index++, element);
      }
      this.#resize(after);
    } else {
      if (this.#hasHoles || hasHoles || start + count > before || elements.length > MOST_ARGUMENTS) return false;
      this.#hasMoved ||= before > FEW_ENTRIES || super.hasUnheard(true);
      this.#length = UNKNOWN;
      for (let index = before; index < after; index++) this.forward(String(index));
      if (count === 1 && start === 0 && elements.length === 0) this.#list.shift();
      else this.#list.splice(start, count, ...elements);
      this.#resize(after);
    }
    return true;
  }

  refill(entries: readonly Entry[], size: number): void {
    const mirror: unknown[] = [];
    for (const [index, value] of entries) {
      resize(mirror, index as number);
      mirror.push(value);
    }
    this.#length = UNKNOWN;
    this.adopt(mirror as unknown as Members);
    this.#resize(size);
    this.#hasHoles = entries.length < size;
    this.#hasMoved = false;
  }

  override hasUnheard(fully: boolean): boolean {
    return this.#own.length !== this.size || super.hasUnheard(fully);
  }

  override passOn(which: string | boolean): void {
    const { length } = this.#own;
    if (length !== this.size) {
      this.storeUnheard((handle) => setLength(handle, length, handle.scope.viewAsItIs()));
      if (this.#own.length === length) this.#resize(length);
    }
    super.passOn(which);
    if (which === true) this.#hasMoved = false;
  }

  protected override follow(handle: Handle): void {
    const size = handle.scope.viewAsItIs().size(handle);
    const before = this.#length;
    if (size === before) return;
    if (this.isAsleep || size < before) this.#resize(size);
    else if (before === UNKNOWN || size - before > FEW_ENTRIES) this.reload();
    else for (let index = before; index < size; index++) this.put(index, undefined);
    this.isExposed = true;
    this.noteCorrection();
  }

  protected takes(key: string): boolean {
    return integerKey(key) >= 0;
  }

  protected isStored(handle: Handle, key: string): boolean {
    return handle.scope.viewAsItIs().has(handle, Number(key));
  }

  protected storeDeletion(key: string): void {
    if (this.#hasMoved) {
      warnOfUnplacedDeletion(this.places[0]);
      this.reload();
    } else {
      this.storeUnheard((handle) => handle.scope.write((writer) => writer.delete(refOf(handle), Number(key))));
    }
  }

  /** Its length stays right, and the prototype hears each read of an element. */
  protected markAsleep(): void {}

  #resize(length: number): void {
    this.#length = UNKNOWN;
    if (!this.isAsleep) resize(this.#list, length);
    resize(this.#own, length);
    this.#length = this.#own.length;
  }
}
