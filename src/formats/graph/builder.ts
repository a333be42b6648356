import { MAX_ARRAY_LENGTH } from '../../../engine/contract/values.js';
import { messageOf } from '../../../storage/base/index.js';
import { withClassName } from '../../handles/class-names.js';
import { SortedMap } from '../../sorted/sorted-map.js';
import { addHoles, setOwn } from '../../values/plain-containers.js';
import { isKeyed, Malformed, type Opening, type Run, type Sink, TOP } from '../input/sink.js';
import type { Step } from './path.js';

export type Hash = Record<string, unknown>;

const NO_KEY = Symbol('no key');

/** A container that is still open. */
export interface Frame {
  opening: Opening;
  /** Its entries so far, or those that a subclass has not yet taken away. */
  plain: object;
  /** Whether `plain` has any entries. */
  filled: boolean;
  /** The key whose value comes next. */
  key: unknown;
  /** The elements of an array, holes included. */
  length: number;
  /** Set by a subclass that keeps the container somewhere else. It is then the container's value. */
  stored?: object;
}

/** A sink that builds the value in memory. */
export class Builder implements Sink {
  /** The last value that was finished. */
  result: unknown;
  /** Told of a hash key that comes a second time, before its value replaces the first. */
  onRepeatedKey: ((key: string) => void) | undefined;
  /** Told of an item that is a bigint, before it is added. */
  onBigint: (() => void) | undefined;
  protected readonly frames: Frame[] = [];
  readonly #repeatable = new Map<number, object>();

  open(opening: Opening): void {
    const frame = { opening, plain: emptyContainer(opening), filled: false, key: NO_KEY, length: 0, stored: undefined };
    this.frames.push(frame);
    if (opening.id === undefined) return;
    if (this.recall(opening.id)) throw new Malformed(`the id ${opening.id} is given twice.`);
    this.remember(opening.id, this.settle(frame));
  }

  close(): void {
    const frame = this.frames.pop() as Frame;
    this.item(frame.stored ?? frame.plain);
  }

  item(value: unknown, _weight?: number): void {
    const frame = this.frames[this.frames.length - 1];
    if (!frame) {
      this.result = value;
      return;
    }
    const { kind } = frame.opening;
    if (isKeyed(kind) && frame.key === NO_KEY) {
      frame.key = value;
      if (this.onRepeatedKey && kind === 'hash' && hasKey(frame, value as string)) this.onRepeatedKey(value as string);
      return;
    }
    if (typeof value === 'bigint') this.onBigint?.();
    if (kind === 'hash') setOwn(frame.plain as Hash, frame.key as string, value);
    else if (kind === 'array') lengthen(frame, 1).push(value);
    else if (kind === 'set') (frame.plain as Set<unknown>).add(value);
    else setEntry(frame.plain as Map<unknown, unknown>, frame.key, value);
    frame.key = NO_KEY;
    frame.filled = true;
  }

  repeat(id: number): void {
    const container = id === TOP ? this.top() : this.recall(id);
    if (!container) throw new Malformed(`nothing before this has the id ${id}.`);
    this.item(container);
  }

  holes(count: number): void {
    const frame = this.frames[this.frames.length - 1];
    addHoles(lengthen(frame, count), count);
    frame.filled = true;
  }

  run(items: Run, _weight: number): void {
    const frame = this.frames[this.frames.length - 1];
    if (Array.isArray(items)) lengthen(frame, items.length);
    if (!frame.filled) frame.plain = items;
    else if (Array.isArray(items)) for (const item of items) (frame.plain as unknown[]).push(item);
    else for (const key of Object.keys(items)) setOwn(frame.plain as Hash, key, items[key]);
    frame.filled = true;
  }

  /** What the innermost open hash has under a key so far. */
  entry(key: string): unknown {
    const { plain, stored } = this.frames[this.frames.length - 1];
    const holder = Object.hasOwn(plain, key) ? plain : stored && Object.hasOwn(stored, key) ? stored : undefined;
    return (holder as Hash | undefined)?.[key];
  }

  /** Takes an entry of the innermost open hash back. */
  remove(key: string): void {
    const { plain, stored } = this.frames[this.frames.length - 1];
    delete (plain as Hash)[key];
    if (stored) delete (stored as Hash)[key];
  }

  /** The way through hashes and arrays to the value that comes next. */
  path(): Step[] {
    return this.frames.map(({ opening, key, length }) => (opening.kind === 'array' ? length : String(key)));
  }

  /** The object that an open container will be once it is closed. */
  protected settle(frame: Frame): object {
    return frame.plain;
  }

  protected top(): object | undefined {
    return this.frames[0] && this.settle(this.frames[0]);
  }

  protected remember(id: number, container: object): void {
    this.#repeatable.set(id, container);
  }

  protected recall(id: number): object | undefined {
    return this.#repeatable.get(id);
  }
}

export function emptyContainer({ kind, className }: Opening): object {
  switch (kind) {
    case 'hash':
      return className === undefined ? {} : withClassName({}, className);
    case 'array':
      return [];
    case 'map':
      return new Map();
    case 'set':
      return new Set();
    case 'sorted':
      return new SortedMap(null, { compare: className });
  }
}

export function awaitsKey(frame: Frame): boolean {
  return frame.key === NO_KEY;
}

function hasKey({ plain, stored }: Frame, key: string): boolean {
  return Object.hasOwn(plain, key) || (stored !== undefined && Object.hasOwn(stored, key));
}

function setEntry(map: Map<unknown, unknown>, key: unknown, value: unknown): void {
  try {
    map.set(key, value);
  } catch (error) {
    // A sorted map takes only keys that it can order.
    throw new Malformed(messageOf(error));
  }
}

function lengthen(frame: Frame, count: number): unknown[] {
  frame.length += count;
  if (frame.length > MAX_ARRAY_LENGTH) throw new Malformed('this is longer than an array can be.');
  return frame.plain as unknown[];
}
