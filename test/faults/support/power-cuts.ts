import { hash32 } from '../../../storage/format/xxhash.js';
import { optimize } from './actions.js';
import { Disk, Platter } from './disk.js';
import { type Moment, momentIn } from './moment.js';
import { openOn } from './open-on.js';
import { Recording, type Setup } from './recording.js';

export interface Effort {
  /** Power cuts tried at each step, of which those that leave the same file count once. */
  cutsPerStep: number;
  /** The share of files that a program goes on with, to lose power again at each of its steps. */
  againRate: number;
}

/** By phase: the steps at which power was cut, and the different files that were checked. */
export type Counts = Record<string, { steps: number; states: number }>;

/** Opens a file afresh, and gives the one of `allowed` that it holds. */
export function recover(bytes: Buffer, options, allowed: Moment[]): Moment {
  const db = openOn(new Disk(bytes).connect(), options);
  try {
    return momentIn(db, allowed);
  } finally {
    db.close();
  }
}

/** From creation through enough churn to need cleaning, past a close and a kill, to optimize. */
export function lifeOf(setup: Setup, random, length: number): Recording {
  const life = new Recording(setup);
  life.open(setup.versions ? 2 : undefined);
  life.work(random, length * 0.1);
  life.close();
  life.open();
  life.work(random, length * 0.1);
  life.kill();
  life.open();
  life.work(random, length * 0.8);
  life.perform(optimize(life.moment));
  life.work(random, 3);
  life.check();
  life.close();
  return life;
}

function afterlifeOf(setup: Setup, bytes: Buffer, moment: Moment, random): Recording {
  const life = new Recording(setup, bytes, moment);
  life.open();
  life.work(random, 1 + random.below(5));
  if (random() < 0.1) life.perform(optimize(life.moment));
  life.check();
  life.close();
  return life;
}

/** Cuts the power after every step of a recording, and throws unless each file recovers. */
export function cutEverywhere(life: Recording, random, effort: Effort, counts: Counts = {}, label?: string): Counts {
  const platter = new Platter(life.start);
  let seen = new Set<string>();
  for (const [index, { step, phase, allowed }] of life.entries.entries()) {
    if (step) platter.take(step);
    // A file that passed before is checked again once more is promised.
    if (allowed[0] !== life.entries[index - 1]?.allowed[0]) seen = new Set();
    const count = (counts[label ?? phase] ??= { steps: 0, states: 0 });
    if (step) count.steps++;
    for (let left = platter.unsynced === 0 ? 1 : effort.cutsPerStep; left > 0; left--) {
      const bytes = platter.afterPowerCut(random);
      const print = `${bytes.length} ${hash32(bytes, bytes.length, 0)}`;
      if (seen.has(print)) continue;
      seen.add(print);
      count.states++;
      try {
        const moment = recover(bytes, life.setup.options, allowed);
        if (random() >= (phase === 'create' ? Math.sqrt(effort.againRate) : effort.againRate)) continue;
        const afterlife = afterlifeOf(life.setup, bytes, moment, random);
        cutEverywhere(afterlife, random, { ...effort, againRate: 0 }, counts, 'after recovery');
      } catch (cause) {
        throw new Error(`power cut at step ${index} (${phase}, ${step?.kind}): ${cause.message}`, { cause });
      }
    }
  }
  return counts;
}
