import { IdSet } from '../../engine/sector/id-set.js';
import { Hole, type Kind } from '../../engine/values.js';
import type { Progress } from '../../storage/task.js';
import { type Sink, TOP } from './sink.js';

const PROGRESS_STEP = 1024;

/** A container in some store, read only as far as a walk asks. */
export abstract class Branch {
  constructor(
    readonly id: number,
    readonly kind: Kind,
  ) {}

  abstract className(): string | undefined;
  /** Scalars, holes and branches, in the order in which a sink takes them. */
  abstract items(): Iterator<unknown>;
}

interface Visitor {
  /** Returns whether to go inside. */
  enter(branch: Branch): boolean;
  leave(branch: Branch): void;
  /** Without a sink, items that are not branches are passed over. */
  sink?: Sink;
}

/** Depth first, without recursion. */
function visit(top: unknown, visitor: Visitor): void {
  const stack: { branch: Branch; items: Iterator<unknown> }[] = [];
  for (let item = top; ; ) {
    if (item instanceof Branch) {
      if (visitor.enter(item)) stack.push({ branch: item, items: item.items() });
    } else if (item instanceof Hole) visitor.sink?.holes(item.count);
    else visitor.sink?.item(item);
    for (;;) {
      if (stack.length === 0) return;
      const { branch, items } = stack[stack.length - 1];
      const next = items.next();
      item = next.value;
      if (!next.done) break;
      stack.pop();
      visitor.leave(branch);
    }
  }
}

/**
 * Sends each container once, and `repeat` where it occurs again. A sink must know at a container's opening whether it
 * will be repeated, so a first pass finds that out; `start` is called for each pass.
 */
export function walkGraph(start: () => unknown, sink: Sink, onProgress?: (progress: Progress) => void): void {
  const shared = new IdSet();
  let seen = new IdSet();
  let total = 0;
  visit(start(), {
    enter: ({ id }) => {
      const isNew = seen.add(id);
      if (!isNew) shared.add(id);
      else if (++total % PROGRESS_STEP === 0) onProgress?.({ phase: 'scanning', done: total });
      return isNew;
    },
    leave: () => {},
  });

  const top = start();
  const idOf = ({ id }: Branch): number => (id === (top as Branch).id ? TOP : id + 1);
  let done = 0;
  seen = new IdSet();
  visit(top, {
    enter: (branch) => {
      if (!seen.add(branch.id)) {
        sink.repeat(idOf(branch));
        return false;
      }
      const id = branch !== top && shared.has(branch.id) ? idOf(branch) : undefined;
      sink.open({ kind: branch.kind, className: branch.className(), id });
      if (++done % PROGRESS_STEP === 0) onProgress?.({ phase: 'copying', done, total });
      return true;
    },
    leave: () => sink.close(),
    sink,
  });
}

/** Sends a shared container in full each time, after telling `onShared`. Only a cycle is sent as `repeat`. */
export function walkTree(top: unknown, sink: Sink, onShared: () => void): void {
  const seen = new IdSet();
  const ancestors = new Set<number>();
  let repeating: Branch | undefined;
  visit(top, {
    enter: (branch) => {
      if (ancestors.has(branch.id)) {
        sink.repeat(branch.id);
        return false;
      }
      if (!seen.add(branch.id) && !repeating) {
        repeating = branch;
        onShared();
      }
      ancestors.add(branch.id);
      sink.open({ kind: branch.kind, className: branch.className() });
      return true;
    },
    leave: (branch) => {
      if (branch === repeating) repeating = undefined;
      ancestors.delete(branch.id);
      sink.close();
    },
    sink,
  });
}
