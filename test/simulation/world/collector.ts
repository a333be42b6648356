const RealWeakRef = WeakRef;
let all = [];

/** Lets go of its target only in `clearUnreachable`, so that it doesn't matter when V8 chooses to collect. */
class PatientRef {
  constructor(public target) {
    all.push(this);
  }

  deref() {
    return this.target;
  }
}

Object.assign(globalThis, {
  WeakRef: PatientRef,
  // The simulation ends each view that it opens.
  FinalizationRegistry: class {
    register() {}
    unregister() {}
  },
});

function loosen(ref) {
  const weak = new RealWeakRef(ref.target);
  ref.target = undefined;
  return weak;
}

/** Clears the weak references to all that is really unreachable. */
export function clearUnreachable(forceCollection: () => void): void {
  const loose = all.map(loosen);
  forceCollection();
  for (const [at, ref] of all.entries()) ref.target = loose[at].deref();
  all = all.filter((ref) => ref.target);
}

export function restartCollector(): void {
  all = [];
}
