import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { Values } from './draw/values.js';
import { TABLES } from './model/indexes.js';
import { fillInEachOrder } from './operations/data.js';
import { defineFirstIndexes } from './operations/indexes.js';
import { closeAll, someLimit } from './operations/lives.js';
import { drawMix, takeStep } from './operations.js';
import { Session } from './session.js';
import { Simulation } from './simulation.js';
import { restartChance } from './world/chance.js';
import { nextTurn, restartClock } from './world/clock.js';
import { restartCollector } from './world/collector.js';
import { isSpent, traffic } from './world/drive.js';

const STEPS = 200;
const MOST_CONTAINERS = 600;

function start(sim: Simulation): void {
  const session = new Session(sim, sim.connect(someLimit(sim)), 'plain');
  for (const key of TABLES) {
    const values = new Values(sim);
    session.write(
      session.root(),
      (d, { x }) => void (d[key] = x),
      { x: key === 'posts' ? values.list([]) : values.hash({}) },
      values,
    );
  }
  fillInEachOrder(session);
  if (sim.dice.chance(0.6)) defineFirstIndexes(session);
  session.client.db.flush();
  sim.timeline.secure();
  // Only now, since the start must not be refused.
  sim.schemaShare = sim.dice.pick([0, 0, 0.5, 1]);
  if (sim.schemaShare > 0) sim.connect();
  traffic.calls = 0;
}

async function live(sim: Simulation, progress: { steps: number }): Promise<void> {
  const { dice } = sim;
  sim.mix = drawMix(sim);
  restartClock(dice.pick([0.001, 0.01, 0.3]));
  start(sim);
  for (let phaseEnd = 0; progress.steps < STEPS && !isSpent(); progress.steps++) {
    if (progress.steps >= phaseEnd || (sim.isGrowing && sim.removals.live.size > MOST_CONTAINERS)) {
      sim.isGrowing = progress.steps === 0 || !sim.isGrowing;
      phaseEnd = progress.steps + 15 + dice.below(sim.isGrowing ? 80 : 40);
      if (!sim.isGrowing) sim.checkAfresh();
    }
    await takeStep(sim);
    if (dice.chance(0.3)) await nextTurn();
  }
  await closeAll(sim);
  await sim.recover?.();
  await closeAll(sim);
  sim.checkAfresh();
}

/** `digest` covers every byte that was written, so two runs with the same one went the same way. */
export async function runSeed(seed: number, parent: string, isTraced: boolean) {
  const folder = realpathSync(mkdtempSync(join(parent, 'seed-')));
  restartChance(seed);
  restartCollector();
  traffic.calls = 0;
  const sim = new Simulation(seed, folder, isTraced ? (line) => console.log(line()) : () => {});
  const progress = { steps: 0 };
  let failure: string | undefined;
  try {
    await live(sim, progress);
  } catch (error) {
    failure = inspect(error);
  }
  rmSync(folder, { recursive: true, force: true });
  return { seed, ...progress, failure, counts: sim.counts, digest: sim.drive.digest.copy().digest('hex') };
}
