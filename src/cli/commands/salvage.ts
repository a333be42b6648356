import type { Command } from 'commander';
import type { Engine, Host } from '../../../engine/engine.js';
import { carryIndexes } from '../../../engine/indexes/carry.js';
import { ORPHANAGES_ID } from '../../../engine/sector/reference.js';
import { openForSalvage, type Salvage } from '../../../engine/sector/salvage.js';
import type { Ref } from '../../../engine/values.js';
import { DeepError } from '../../../storage/errors.js';
import { Subtree } from '../../formats/walk.js';
import { settingsOf } from '../../options.js';
import { addCommand } from '../command.js';
import { addDestinationOptions, type DestinationFlags, destinationOf, fill, leftBehind } from '../destination.js';
import { isDamage, type Rescue, SalvagedSubtree } from '../salvaged-subtree.js';
import { type Target, UsageError } from '../target.js';
import { printLines, tell } from '../terminal.js';
import { findUnlinked } from '../unlinked.js';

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
      details: 'The damaged file is not changed.',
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
  const salvage = openForSalvage(path, { ...options, host: NO_HANDLES });
  try {
    const { lost, notes } = unlinked ? copyUnlinked(salvage, destination) : copyLinked(salvage, destination);
    return { lost, notes: [...salvage.warnings, ...notes] };
  } finally {
    salvage.engine.close();
  }
}

/** Fills the destination, and keeps the losses of the walk's last pass. */
function copyFrom(
  salvage: Salvage,
  start: (rescue: Rescue) => Subtree,
  destination: Target,
  finish: (copy: Engine) => string[],
): Outcome {
  let lost: string[] = [];
  const startPass = (): Subtree => {
    lost = [];
    return start({ salvage, onLost: (line) => lost.push(line) });
  };
  const notes = fill(destination, startPass, finish);
  return { lost, notes };
}

function copyLinked(salvage: Salvage, destination: Target): Outcome {
  const { engine } = salvage;
  const start = (rescue: Rescue): Subtree => {
    const root = SalvagedSubtree.open(rescue, engine.root);
    if (root) return root;
    const wayOut = 'Add --unlinked to save the objects that lay under it.';
    throw new DeepError('DEEP_CORRUPT', `the root of ${engine.name} is lost, and every path with it. ${wayOut}`);
  };
  const { lost, notes } = copyFrom(salvage, start, destination, (copy) => carryIndexes(engine, engine.live, copy));
  try {
    notes.push(...leftBehind(engine));
  } catch (error) {
    if (!isDamage(error)) throw error;
    notes.push('Tags and earlier versions, if there were any, are unreadable.');
  }
  const count = lost.length > 0 || salvage.warnings.length > 0 ? findUnlinked(salvage).length : 0;
  if (count > 0) notes.push(`Readable objects that no path leads to: ${count}. --unlinked saves those.`);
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
