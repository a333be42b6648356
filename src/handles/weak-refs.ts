import { releaseWeakTargets } from '../../storage/platform/index.js';

const RELEASE_EVERY = 20_000;

/** What all of this thread's WeakRefs have kept alive since the last release, in handles. */
let kept = 0;

/**
 * Makes and reads the WeakRefs of one scope. Either keeps the target alive until the running job ends, so this has the
 * targets released now and then. One target can keep a whole closed database, so each new scope starts with a release.
 */
export class WeakRefs {
  #isNew = true;

  /** `weight` is the memory of a target, in handles. */
  constructor(readonly weight = 1) {}

  make<Target extends object>(target: Target): WeakRef<Target> {
    this.#touch();
    return new WeakRef(target);
  }

  read<Target extends object>(ref: WeakRef<Target>): Target | undefined {
    this.#touch();
    return ref.deref();
  }

  release(): void {
    releaseWeakTargets();
    kept = 0;
  }

  #touch(): void {
    if (kept >= (this.#isNew ? 1 : RELEASE_EVERY)) this.release();
    this.#isNew = false;
    kept += this.weight;
  }
}
