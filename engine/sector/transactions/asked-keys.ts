import type { SectorId } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Key } from '../../contract/values.js';

/** The keys that each container has been asked for. Most are records, for whose few keys a set would be wasteful. */
export class AskedKeys {
  readonly #byId = new Map<number, Key[] | Set<Key>>();

  has(id: SectorId, key: Key): boolean {
    const keys = this.#byId.get(id);
    return Array.isArray(keys) ? keys.includes(key) : keys?.has(key) === true;
  }

  /** The key must be new. One that is an object is not kept, since the next equal one is another object. */
  add(id: SectorId, key: Key): void {
    if (typeof key === 'object' && key !== null) return;
    const keys = this.#byId.get(id) ?? [];
    if (!Array.isArray(keys)) keys.add(key);
    else this.#byId.set(id, keys.length < thresholds.listedReads ? keys.concat([key]) : new Set(keys).add(key));
  }

  forget(id: SectorId): void {
    this.#byId.delete(id);
  }

  clear(): void {
    this.#byId.clear();
  }
}
