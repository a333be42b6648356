import type { Value } from '../../engine/contract/values.js';
import { type Handle, refOf } from '../handles/handle.js';
import type { Met } from '../handles/packed.js';
import type { Scope } from '../handles/scope.js';
import { setOwn } from '../values/plain-containers.js';
import { type Members, PropertyTie } from './property-tie.js';
import { ASLEEP, type Entry } from './tie.js';

const NOT_LOADED = '(entries not loaded)';

export class ObjectTie extends PropertyTie {
  #size: number;

  constructor({ source, names, items }: Met) {
    const mirror: Members = {};
    for (let at = 0; at < names.length; at++) setOwn(mirror, names[at] as string, items[at]);
    super(source, mirror);
    this.#size = names.length;
  }

  get size(): number {
    return this.#size;
  }

  put(key: string, value: unknown): void {
    const isNew = !Object.hasOwn(this.mirror, key);
    this.forward(key);
    setOwn(this.mirror, key, value);
    if (isNew) this.#size++;
  }

  remove(key: string): void {
    if (Object.hasOwn(this.mirror, key)) this.#size--;
    delete this.mirror[key];
    Reflect.deleteProperty(this.original, key);
  }

  refill(entries: readonly Entry[]): void {
    const mirror: Members = {};
    for (const [key, value] of entries) setOwn(mirror, key as string, value);
    this.adopt(mirror);
    this.#size = entries.length;
  }

  override keyAsSeen(scope: Scope, key: Value): string {
    return scope.fetchKey(key as string);
  }

  protected takes(): boolean {
    return true;
  }

  protected isStored(handle: Handle, key: string): boolean {
    return handle.scope.viewAsItIs().has(handle, handle.scope.storeKey(key));
  }

  protected storeDeletion(key: string): void {
    this.storeUnheard((handle) =>
      handle.scope.write((writer) => writer.delete(refOf(handle), handle.scope.storeKey(key))),
    );
  }

  /** No trap hears `Object.keys` or a spread. This key shows in the one, and makes the other fail. */
  protected markAsleep(): void {
    const get = (): never => {
      this.handOut();
      throw new TypeError(`${ASLEEP} Use the stored object.`);
    };
    Reflect.defineProperty(this.original, NOT_LOADED, { get, enumerable: true, configurable: true });
  }
}
