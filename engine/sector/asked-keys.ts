import { thresholds } from '../thresholds.js';
import type { Key } from '../values.js';

/** The keys that each container has been asked for. Most are records, for whose few keys a set would be wasteful. */
export class AskedKeys {
  private readonly byId = new Map<number, Key[] | Set<Key>>();

  has(id: number, key: Key): boolean {
    const keys = this.byId.get(id);
    return Array.isArray(keys) ? keys.includes(key) : keys?.has(key) === true;
  }

  /** Returns whether the key is new. One that is an object always is. */
  add(id: number, key: Key): boolean {
    if (typeof key === 'object' && key !== null) return true;
    if (this.has(id, key)) return false;
    const keys = this.byId.get(id) ?? [];
    if (!Array.isArray(keys)) keys.add(key);
    else this.byId.set(id, keys.length < thresholds.listedReads ? keys.concat([key]) : new Set(keys).add(key));
    return true;
  }

  forget(id: number): void {
    this.byId.delete(id);
  }

  clear(): void {
    this.byId.clear();
  }
}
