import * as data from './operations/data.js';
import { letExpire, setTimes } from './operations/expiry.js';
import { redefine } from './operations/indexes.js';
import * as lives from './operations/lives.js';
import { migrate } from './operations/migrations.js';
import * as queries from './operations/queries.js';
import * as transactions from './operations/transactions.js';
import * as upkeep from './operations/upkeep.js';
import * as versions from './operations/versions.js';
import { Session, type Target } from './session.js';
import type { Simulation } from './simulation.js';

const MOST_ONGOING = 4;

/** It has one of the three functions. The first two run in any session: plain, in a transaction or in a branch. */
interface Operation {
  weight: number;
  onContainer?(session: Session, target: Target): void;
  inSession?(session: Session): void;
  step?(sim: Simulation): unknown;
}

/** All that the simulation does. To test another feature, add a row. */
export const operations = (): Record<string, Operation> => ({
  plant: { weight: 8, inSession: data.plant },
  edit: { weight: 30, onContainer: data.edit },
  run: { weight: 10, onContainer: data.run },
  empty: { weight: 2, onContainer: data.empty },
  increment: { weight: 3, onContainer: data.increment },
  append: { weight: 6, inSession: data.append },
  editRow: { weight: 10, inSession: data.editRow },
  look: { weight: 8, onContainer: data.look },
  hold: { weight: 8, onContainer: data.hold },
  readDeep: { weight: 3, onContainer: data.readDeep },
  redefine: { weight: 3, inSession: redefine },
  askIndexes: { weight: 2, inSession: data.askIndexes },
  query: { weight: 8, inSession: queries.query },
  editPosts: { weight: 8, inSession: queries.editPosts },
  savepoint: { weight: 5, inSession: transactions.savepoint },

  work: { weight: 40, step: workAnywhere },
  transaction: { weight: 12, step: transactions.transaction },
  lock: { weight: 1, step: transactions.lock },
  beginWork: { weight: 3, step: transactions.beginWork },
  beginAsync: { weight: 4, step: transactions.beginAsync },
  contend: { weight: 1, step: transactions.contend },
  snapshot: { weight: 1, step: versions.snapshot },
  branch: { weight: 3, step: versions.branch },
  goOn: { weight: 14, step: goOn },
  end: { weight: 12, step: (sim) => sim.ongoing.length > 0 && sim.end(sim.dice.pick(sim.ongoing)) },
  retag: { weight: 2, step: versions.retag },
  restore: { weight: 1, step: versions.restore },

  optimize: { weight: 1.5, step: upkeep.optimize },
  verify: { weight: 0.5, step: upkeep.verify },
  flush: { weight: 1, step: upkeep.flush },
  backup: { weight: 0.4, step: upkeep.backup },
  exportAll: { weight: 0.3, step: upkeep.exportAll },
  idle: { weight: 2, step: upkeep.idle },
  collect: { weight: 0.5, step: upkeep.collect },
  readAll: { weight: 0.5, step: upkeep.readAll },
  readHeld: { weight: 4, step: upkeep.readHeld },
  checkAfresh: { weight: 1.5, step: (sim) => sim.checkAfresh() },
  reconnect: { weight: 3, step: lives.reconnect },
  migrate: { weight: 1.5, step: migrate },
  expire: { weight: 1.5, step: setTimes },
  restart: { weight: 0.5, step: lives.restart },
  cutPower: { weight: 1.5, step: lives.cutPower },
});

/** Each seed leaves some operations out and stresses others, which reaches states that an even mix would not. */
export function drawMix({ dice }: Simulation) {
  const all = Object.entries(operations()).map(([name, operation]) => {
    const factor = dice.pick([operation.weight < 8 ? 0 : 1, 0.5, 1, 1, 1, 2]);
    return { ...operation, name, weight: operation.weight * factor };
  });
  return { steps: all.filter(({ step }) => step), work: all.filter(({ step }) => !step) };
}

function choose(sim: Simulation, among) {
  const operation = sim.dice.weighted(among);
  sim.count(operation.name);
  return operation;
}

/** Does so many operations in a session. */
export function work(session: Session, count: number): void {
  const { sim } = session;
  for (let left = count; left > 0; left--) {
    const { name, inSession, onContainer } = choose(sim, sim.mix.work);
    sim.trace(() => ` ${name}, ${session.kind}, by connection ${sim.clients.indexOf(session.client)}`);
    if (inSession) inSession(session);
    else onContainer(session, session.wander());
  }
}

export function workAnywhere(sim: Simulation): void {
  sim.removals.update(sim.timeline.graph);
  const session = new Session(sim, sim.idleClient(), 'plain');
  work(session, 1);
  session.handOver();
}

function goOn(sim: Simulation) {
  const { session, visit } = sim.dice.pick(sim.ongoing) ?? {};
  if (session && (!visit || sim.dice.chance(0.8))) return session.enter(() => work(session, sim.dice.size(1, 3)));
  return visit?.();
}

export async function takeStep(sim: Simulation): Promise<void> {
  const { name, step } = choose(sim, sim.mix.steps);
  sim.trace(() => `${name}, at version ${sim.timeline.version.number}`);
  await step(sim);
  sim.removals.update(sim.timeline.graph);
  await letExpire(sim);
  if (sim.ongoing.length > MOST_ONGOING) await sim.end(sim.ongoing[0]);
  await sim.recover?.();
  sim.removals.update(sim.timeline.graph);
  await letExpire(sim);
}
