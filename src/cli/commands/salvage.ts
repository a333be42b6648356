import type { Command } from 'commander';
import type { Engine, Host } from '../../../engine/contract/engine.js';
import type { Ref } from '../../../engine/contract/values.js';
import { carryIndexes } from '../../../engine/indexes/copy-indexes.js';
import { ORPHANAGES_ID } from '../../../engine/sector/layouts/reference.js';
import { openForSalvage, type Salvage } from '../../../engine/sector/salvage/salvage.js';
import { DeepError } from '../../../storage/base/errors.js';
import { settingsOf } from '../../connection/options.js';
import { formatPath } from '../../formats/graph/path.js';
import { Subtree } from '../../formats/graph/walk.js';
import { WithLostAndFound } from '../../transfer/lost-and-found.js';
import { isDamage, type Rescue, SalvagedSubtree } from '../../transfer/salvaged-subtree.js';
import { findUnlinked } from '../../transfer/unlinked.js';
import { addDestinationOptions, type DestinationFlags, destinationOf, fill, leftBehind } from '../io/destination.js';
import { type Target, UsageError } from '../io/target.js';
import { oneLine, printLines, tell } from '../io/terminal.js';
import { addCommand } from './command.js';

const NO_HANDLES: Host = { holds: () => false, held: () => [], collect() {}, moved() {}, discarded() {} };

/** What a salvage found. */
export interface Outcome {
  lost: string[];
  notes: string[];
}

export function addSalvageCommand(program: Command): void {
  const command = addCommand(
    program,
    {
      usage: 'salvage <database> <to>',
      summary: 'Copy all that is readable from a damaged file, and list the paths that are lost',
      details: 'The damaged file is not changed. What is readable but has lost its place goes under "lost+found".',
      examples: ['salvage shop.db saved.db > lost.txt', 'salvage shop.db pieces.db --unlinked'],
    },
    run,
  ).option('--unlinked', 'copy instead, as an array, the readable objects that no path leads to any more');
  addDestinationOptions(command);
}

function run(source: Target, to: string, flags: DestinationFlags & { unlinked?: boolean }): void {
  const { lost, notes } = salvageInto(source, destinationOf(source, to, flags), Boolean(flags.unlinked));
  for (const note of notes) tell(note);
  tell(`What is readable is in ${to}. Paths known to be lost: ${lost.length}.`);
  printLines(lost);
}

export function salvageInto(source: Target, destination: Target, unlinked: boolean): Outcome {
  const { path } = source;
  if (path === undefined) throw new UsageError(`salvage reads a file, and ${source.name} is not one. Use copy.`);
  const options = settingsOf({ ...source.options, schema: undefined, create: false }, { path }).engine;
  const salvage = openForSalvage(path, { ...options, host: NO_HANDLES }, !unlinked);
  try {
    const { lost, notes } = unlinked ? copyUnlinked(salvage, destination) : copyLinked(salvage, destination);
    if (salvage.lacksCommits)
      lost.push(`${formatPath([])}: what the unreadable commits wrote, at paths that nothing tells`);
    return { lost, notes: [...salvage.warnings.map(oneLine), ...notes] };
  } finally {
    salvage.engine.close();
  }
}

/** Fills the destination, and keeps what the walk's last pass met. */
function copyFrom(
  salvage: Salvage,
  start: (rescue: Rescue) => Subtree,
  destination: Target,
  finish: (copy: Engine, rescue: Rescue) => string[],
): Outcome {
  let lost: string[] = [];
  let rescue: Rescue;
  const startPass = (): Subtree => {
    lost = [];
    rescue = { salvage, onLost: (line) => lost.push(line), found: [], rebuilt: [] };
    return start(rescue);
  };
  const notes = fill(destination, startPass, (copy) => finish(copy, rescue));
  return { lost, notes };
}

function copyLinked(salvage: Salvage, destination: Target): Outcome {
  const { engine } = salvage;
  let top: WithLostAndFound;
  const start = (rescue: Rescue): Subtree => {
    const root = SalvagedSubtree.open(rescue, salvage.root);
    if (!root)
      throw new DeepError('DEEP_CORRUPT', `the root of ${engine.name} is lost, and nothing under it is readable.`);
    top = new WithLostAndFound(root, rescue);
    return top;
  };
  const { lost, notes } = copyFrom(salvage, start, destination, (copy, { rebuilt }) => [
    ...rebuilt.map((path) => `Entries that no way led to were put back into ${path}.`),
    ...top.notes(),
    ...carryIndexes(engine, engine.live, copy),
  ]);
  try {
    notes.push(...leftBehind(engine));
  } catch (error) {
    if (!isDamage(error)) throw error;
    notes.push('Tags and earlier versions, if there were any, are unreadable.');
  }
  return { lost, notes };
}

function copyUnlinked(salvage: Salvage, destination: Target): Outcome {
  const refs = findUnlinked(salvage);
  const notes = [`Objects that no path leads to: ${refs.length}. Some may have been deleted on purpose.`];
  return copyFrom(
    salvage,
    (rescue) => new Pieces(rescue, refs),
    destination,
    () => notes,
  );
}

/** Containers as the elements of an array that the file does not have. */
class Pieces extends Subtree {
  constructor(
    private readonly rescue: Rescue,
    private readonly refs: readonly Ref[],
  ) {
    // No entry of the data refers to this id.
    super(ORPHANAGES_ID, 'array');
  }

  className(): undefined {
    return undefined;
  }

  *items(): Generator<unknown> {
    for (const [index, ref] of this.refs.entries()) yield SalvagedSubtree.open(this.rescue, ref, undefined, index);
  }
}
