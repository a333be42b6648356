import { releaseWeakTargets } from './garbage.js';
import type { Handle } from './handle.js';

const RELEASE_EVERY = 20_000;
const FIRST_SWEEP = 50_000;

/** Handles that the cache has let go of, for as long as the program holds them. */
export class WeakHandles<Name> {
  readonly #refs = new Map<Name, WeakRef<Handle>>();
  #sweepAt = FIRST_SWEEP;
  #touched = 0;

  get isEmpty(): boolean {
    return this.#refs.size === 0;
  }

  get(name: Name): Handle | undefined {
    const ref = this.#refs.get(name);
    if (ref === undefined) return undefined;
    this.#touch();
    const handle = ref.deref();
    if (handle === undefined) this.#refs.delete(name);
    return handle;
  }

  /** An entry under that name is the same handle's: one that comes back into the cache keeps its WeakRef. */
  add(name: Name, handle: Handle): void {
    if (this.#refs.has(name)) return;
    if (this.#refs.size >= this.#sweepAt) this.#sweep();
    this.#touch();
    this.#refs.set(name, new WeakRef(handle));
  }

  delete(name: Name): void {
    this.#refs.delete(name);
  }

  names(): Iterable<Name> {
    this.#sweep();
    return this.#refs.keys();
  }

  #touch(): void {
    if (++this.#touched % RELEASE_EVERY === 0) releaseWeakTargets();
  }

  #sweep(): void {
    this.#refs.forEach((ref, name, refs) => {
      if (ref.deref() === undefined) refs.delete(name);
    });
    this.#sweepAt = this.#refs.size + Math.max(FIRST_SWEEP, this.#refs.size >> 1);
    releaseWeakTargets();
  }
}
