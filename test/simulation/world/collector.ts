const RealWeakRef = WeakRef;
let all = [];
let credit = 0;

/** Lets go of its target only in `collect`, so that it doesn't matter when V8 chooses to collect. */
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

/** Clears the weak references to all that is really unreachable. The library's own collections come here. */
export function collect(forceCollection: () => void): void {
  if (credit < 1) return;
  credit--;
  const loose = all.map(loosen);
  forceCollection();
  for (const [at, ref] of all.entries()) ref.target = loose[at].deref();
  all = all.filter((ref) => ref.target);
}

/** A collection takes as long as many steps, so one that has not been allowed finds nothing. */
export function allowCollections(count: number): void {
  credit = Math.min(3, credit + count);
}

export function restartCollector(): void {
  all = [];
  credit = 0;
}
