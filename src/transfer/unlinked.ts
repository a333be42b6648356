import type { Salvage } from '../../engine/contract/salvage.js';
import { Ref } from '../../engine/contract/values.js';
import { IdSet } from '../../storage/base/index.js';
import { isDamage } from './salvaged-subtree.js';

/** The readable containers that no path leads to any more, less those that lie inside another of them. */
export function findUnlinked(salvage: Salvage): Ref[] {
  const reached = new IdSet();

  function* childrenOf(ref: Ref): Generator<Ref> {
    try {
      for (const chunk of salvage.chunksOf(ref)) {
        if (!('keys' in chunk)) continue;
        for (const item of [...chunk.keys, ...chunk.values]) if (item instanceof Ref) yield item;
      }
    } catch (error) {
      if (!isDamage(error)) throw error;
    }
  }

  function reach(top: Ref): void {
    for (const stack: Iterator<Ref>[] = [[top].values()]; stack.length > 0; ) {
      const next = stack[stack.length - 1].next();
      if (next.done) stack.pop();
      else if (reached.add(next.value.id)) stack.push(childrenOf(next.value));
    }
  }

  reach(salvage.root);
  reach(salvage.engine.catalog);
  const inner = new IdSet();
  for (const ref of salvage.containers()) {
    if (!reached.has(ref.id)) for (const child of childrenOf(ref)) inner.add(child.id);
  }

  const tops: Ref[] = [];
  // What the first round leaves lies on a cycle, which has no outermost member.
  for (const takesInner of [false, true]) {
    for (const ref of salvage.containers()) {
      if (reached.has(ref.id) || inner.has(ref.id) !== takesInner) continue;
      tops.push(ref);
      reach(ref);
    }
  }
  return tops;
}
