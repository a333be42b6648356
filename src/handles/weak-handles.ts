import { thresholds } from '../../engine/contract/thresholds.js';
import type { Handle } from './handle.js';
import { WeakRefs } from './weak-refs.js';

/** Handles that the cache has let go of, for as long as the program holds them and they keep their name. */
export class WeakHandles<Name> {
  readonly #refs = new Map<Name, WeakRef<Handle>>();
  readonly #weak = new WeakRefs();
  #sweepAt = thresholds.handlesPerSweep;

  constructor(readonly nameOf: (handle: Handle) => Name) {}

  get isEmpty(): boolean {
    return this.#refs.size === 0;
  }

  get(name: Name): Handle | undefined {
    const ref = this.#refs.get(name);
    if (ref === undefined) return undefined;
    const handle = this.#weak.read(ref);
    if (handle !== undefined && this.nameOf(handle) === name) return handle;
    this.#refs.delete(name);
    return undefined;
  }

  /** An entry under its name is the same handle's: one that comes back into the cache keeps its WeakRef. */
  add(handle: Handle): void {
    const name = this.nameOf(handle);
    if (this.#refs.has(name)) return;
    if (this.#refs.size >= this.#sweepAt) this.#sweep();
    this.#refs.set(name, this.#weak.make(handle));
  }

  delete(name: Name): void {
    this.#refs.delete(name);
  }

  all(): Handle[] {
    return [...this.#refs.keys()].map((name) => this.get(name)).filter((handle) => handle !== undefined);
  }

  #sweep(): void {
    this.#refs.forEach((ref, name, refs) => {
      if (ref.deref() === undefined) refs.delete(name);
    });
    this.#sweepAt = this.#refs.size + Math.max(thresholds.handlesPerSweep, this.#refs.size >> 1);
    this.#weak.release();
  }
}
