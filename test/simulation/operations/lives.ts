import { readFileSync, rmSync } from 'node:fs';
import { Removals } from '../model/removals.js';
import { Timeline } from '../model/timeline.js';
import type { Simulation } from '../simulation.js';
import { Drive } from '../world/drive.js';
import { momentIn } from './upkeep.js';

export const MOST_CLIENTS = 3;

export const someLimit = ({ dice }: Simulation) => dice.pick([0, 0, 1, 3, dice.size(2, 40)]);

export async function reconnect(sim: Simulation): Promise<void> {
  const { dice, clients } = sim;
  if (clients.length >= MOST_CLIENTS || dice.chance(0.4)) await sim.disconnect(dice.pick(clients));
  sim.connect(dice.chance(0.2) ? someLimit(sim) : undefined);
}

export async function closeAll(sim: Simulation): Promise<void> {
  for (const client of sim.clients) await sim.disconnect(client);
}

/** No threshold is part of the format, so the next program may have others. */
export async function restart(sim: Simulation): Promise<void> {
  await closeAll(sim);
  if (sim.dice.chance(0.3)) sim.redrawThresholds();
  sim.checkAfresh();
  sim.connect();
}

/**
 * Some steps of I/O from now, in whatever operation that is, the power fails or all processes are killed. The operation
 * runs to its end, and then the simulation goes on with the file as it was left at that step.
 */
export function cutPower(sim: Simulation): void {
  const { dice, drive } = sim;
  if (drive.onStep) return;
  let stepsLeft = dice.size(1, 300);
  drive.onStep = () => {
    if (--stepsLeft !== 0) return;
    const isKill = dice.chance(0.2);
    const bytes = isKill ? readFileSync(drive.path) : drive.platter.afterPowerCut(dice);
    const earlier = isKill ? [sim.timeline.now] : sim.timeline.moments;
    const { length } = earlier;
    const following = sim.timeline.follow(earlier);
    sim.trace(() => `  ${isKill ? 'killed' : 'power cut'} at version ${sim.timeline.version.number}`);
    sim.recover = async () => {
      sim.recover = undefined;
      await closeAll(sim);
      rmSync(drive.path);
      sim.drive = new Drive(sim.newPath(), drive.digest, bytes);
      // The commit that was under way may have got through.
      const moment = momentIn(sim, sim.drive.path, following.end().slice(0, length + 1));
      sim.count(
        moment.window[0].number < earlier[length - 1].window[0].number ? 'cuts that lost commits' : 'other cuts',
      );
      sim.timeline = new Timeline(moment);
      sim.removals = new Removals();
      sim.removals.noteRestore(sim.nextId);
      // Before anybody has written, or after.
      if (dice.chance(0.7)) sim.checkAfresh();
      // Moments that differ only in the number of versions to keep can't be told apart, so it is set again.
      sim.connect(moment.limit);
    };
  };
}
