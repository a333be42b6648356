import type { Engine, Host } from '../../engine/contract/engine.js';
import type { Salvage } from '../../engine/contract/salvage.js';
import type { Ref } from '../../engine/contract/values.js';
import { copyIndexes } from '../../engine/indexes/copy-indexes.js';
import { openForSalvage } from '../../engine/sector/salvage/salvage.js';
import { DeepError, unlessFailed } from '../../storage/base/index.js';
import { type Options, settingsOf } from '../connection/options.js';
import { formatPath } from '../formats/graph/path.js';
import { Subtree } from '../formats/graph/walk.js';
import { type Filler, leftBehind } from './copy.js';
import { WithLostAndFound } from './lost-and-found.js';
import { isDamage, type Rescue, SalvagedSubtree } from './salvaged-subtree.js';
import { findUnlinked } from './unlinked.js';

const NO_HANDLES: Host = {
  setAside() {
    throw new Error('nothing is held');
  },
  holds: () => false,
  held: () => [],
  moved() {},
  discarded() {},
};

/** What a salvage found. */
export interface Outcome {
  lost: string[];
  notes: string[];
}

/** Copies what is readable of a damaged file or, with `unlinked`, only that to which no path leads. */
export function salvage(path: string, given: Options<object>, fill: Filler, unlinked: boolean): Outcome {
  const options = settingsOf({ ...given, schema: undefined, create: false }, { path }).engine;
  const damaged = openForSalvage(path, { ...options, host: NO_HANDLES }, !unlinked);
  try {
    const { lost, notes } = unlinked ? copyUnlinked(damaged, fill) : copyLinked(damaged, fill);
    if (damaged.lacksCommits)
      lost.push(`${formatPath([])}: what the unreadable commits wrote, at paths that nothing tells`);
    return { lost, notes: [...damaged.warnings, ...notes] };
  } finally {
    damaged.engine.close();
  }
}

/** Fills the fill, and keeps what the walk's last pass met. */
function copyFrom(
  salvage: Salvage,
  start: (rescue: Rescue) => Subtree,
  fill: Filler,
  finish: (copy: Engine, rescue: Rescue) => string[],
): Outcome {
  let lost: string[] = [];
  let rescue: Rescue;
  const startPass = (): Subtree => {
    lost = [];
    rescue = { salvage, onLost: (line) => lost.push(line), found: [], rebuilt: [] };
    return start(rescue);
  };
  const notes = fill(startPass, (copy) => finish(copy, rescue));
  return { lost, notes };
}

function copyLinked(salvage: Salvage, fill: Filler): Outcome {
  const { engine } = salvage;
  let top: WithLostAndFound;
  const start = (rescue: Rescue): Subtree => {
    const root = SalvagedSubtree.open(rescue, salvage.root);
    if (!root)
      throw new DeepError('DEEP_CORRUPT', `the root of ${engine.name} is lost, and nothing under it is readable.`);
    top = new WithLostAndFound(root, rescue);
    return top;
  };
  const { lost, notes } = copyFrom(salvage, start, fill, (copy, { rebuilt }) => [
    ...rebuilt.map((path) => `Entries that no way led to were put back into ${path}.`),
    ...top.notes(),
    ...copyIndexes(engine, engine.live, copy),
  ]);
  const unreadable = ['Tags and earlier versions, if there were any, are unreadable.'];
  notes.push(...(unlessFailed(() => leftBehind(engine), isDamage) ?? unreadable));
  return { lost, notes };
}

function copyUnlinked(salvage: Salvage, fill: Filler): Outcome {
  const refs = findUnlinked(salvage);
  const notes = [`Objects that no path leads to: ${refs.length}. Some may have been deleted on purpose.`];
  return copyFrom(
    salvage,
    (rescue) => new Pieces(rescue, refs),
    fill,
    () => notes,
  );
}

/** Containers as the elements of an array that the file does not have. */
class Pieces extends Subtree {
  constructor(
    readonly rescue: Rescue,
    readonly refs: readonly Ref[],
  ) {
    super(rescue.salvage.unusedId, 'array');
  }

  className(): undefined {
    return undefined;
  }

  *items(): Generator<unknown> {
    for (const [index, ref] of this.refs.entries()) yield SalvagedSubtree.open(this.rescue, ref, undefined, index);
  }
}
