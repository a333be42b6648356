import { Hole, type Kind } from '../../../engine/contract/values.js';
import { IdSet, type Progress } from '../../../storage/base/index.js';
import { type Sink, TOP } from '../input/sink.js';

const PROGRESS_STEP = 1024;

/** A container in some store, read only as far as a walk asks. */
export abstract class Subtree {
  constructor(
    readonly id: number,
    readonly kind: Kind,
  ) {}

  abstract className(): string | undefined;
  /** Scalars, holes and subtrees, in the order in which a sink takes them. */
  abstract items(): Iterator<unknown>;
}

interface Visitor {
  /** Returns whether to go inside. */
  enter(subtree: Subtree): boolean;
  leave(subtree: Subtree): void;
  /** Without a sink, items that are not subtrees are passed over. */
  sink?: Sink;
}

/** Depth first, without recursion. */
function visit(top: unknown, visitor: Visitor): void {
  const stack: { subtree: Subtree; items: Iterator<unknown> }[] = [];
  for (let item = top; ; ) {
    if (item instanceof Subtree) {
      if (visitor.enter(item)) stack.push({ subtree: item, items: item.items() });
    } else if (item instanceof Hole) visitor.sink?.holes(item.count);
    else visitor.sink?.item(item);
    for (;;) {
      if (stack.length === 0) return;
      const { subtree, items } = stack[stack.length - 1];
      const next = items.next();
      item = next.value;
      if (!next.done) break;
      stack.pop();
      visitor.leave(subtree);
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
  const idOf = ({ id }: Subtree): number => (id === (top as Subtree).id ? TOP : id + 1);
  let done = 0;
  seen = new IdSet();
  visit(top, {
    enter: (subtree) => {
      if (!seen.add(subtree.id)) {
        sink.repeat(idOf(subtree));
        return false;
      }
      const id = subtree !== top && shared.has(subtree.id) ? idOf(subtree) : undefined;
      sink.open({ kind: subtree.kind, className: subtree.className(), id });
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
  let repeating: Subtree | undefined;
  visit(top, {
    enter: (subtree) => {
      if (ancestors.has(subtree.id)) {
        sink.repeat(subtree.id);
        return false;
      }
      if (!seen.add(subtree.id) && !repeating) {
        repeating = subtree;
        onShared();
      }
      ancestors.add(subtree.id);
      sink.open({ kind: subtree.kind, className: subtree.className() });
      return true;
    },
    leave: (subtree) => {
      if (subtree === repeating) repeating = undefined;
      ancestors.delete(subtree.id);
      sink.close();
    },
    sink,
  });
}
