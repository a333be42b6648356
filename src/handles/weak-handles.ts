import { thresholds } from '../../engine/contract/thresholds.js';
import type { Handle } from './handle.js';
import { WeakRefs } from './weak-refs.js';

const PROBED = 8;
const MOST_PUT_OFF = 6;

/** Handles that the cache has let go of, for as long as the program holds them and they keep their name. */
export class WeakHandles<Name> {
  readonly #refs = new Map<Name, WeakRef<Handle>>();
  readonly #weak = new WeakRefs();
  /** Runs through the oldest entries, which are the likeliest to be dead. */
  #probe = this.#refs.values();
  #sizeAfterSweep = 0;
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
    const sample = Array.from({ length: PROBED }, () => this.#probe.next().value);
    // Only a full collection frees any, and a few show whether one has come.
    const isInVain = sample.every((ref) => ref?.deref() !== undefined);
    if (isInVain && this.#refs.size < 2 * this.#sizeAfterSweep + MOST_PUT_OFF * thresholds.handlesPerSweep) {
      this.#sweepAt += thresholds.handlesPerSweep;
      this.#weak.release();
      return;
    }
    this.#refs.forEach((ref, name, refs) => {
      if (ref.deref() === undefined) refs.delete(name);
    });
    this.#probe = this.#refs.values();
    this.#sizeAfterSweep = this.#refs.size;
    this.#sweepAt = this.#refs.size + Math.max(thresholds.handlesPerSweep, this.#refs.size >> 1);
    this.#weak.release();
  }
}
