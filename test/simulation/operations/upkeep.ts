import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { handleOf } from '../../../src/handles/handle.js';
import { collectGarbage } from '../../support/garbage.js';
import { checkData, outlineIn, outlineOf } from '../checks.js';
import { Comparison, refusalOf } from '../compare.js';
import { Values } from '../draw/values.js';
import { ROOT } from '../model/graph.js';
import { faultsIn } from '../model/schemas.js';
import { workAnywhere } from '../operations.js';
import { Session } from '../session.js';
import type { Simulation } from '../simulation.js';
import { outcomeOf, pass } from '../world/clock.js';
import { clearUnreachable } from '../world/collector.js';

/** Runs a long job in one piece, or in slices with a few writes between them. */
function job(sim: Simulation, name: string, { db } = sim.idleClient(), ...given) {
  if (sim.dice.chance(0.5)) return db[name](...given);
  let left = 4;
  return outcomeOf(db.promises[name](...given), () => left > 0 && sim.dice.chance(0.3) && left-- && workAnywhere(sim));
}

function holdAndRemove(session: Session): void {
  const values = new Values(session.sim);
  session.write(session.root(), (d, { x }) => void (d.spare = x), { x: values.row([]) }, values);
  session.hold(session.child(session.root(), 'spare'));
  session.write(session.root(), (d) => delete d.spare, {}, new Values(session.sim));
  session.handOver();
  session.sim.removals.update(session.sim.timeline.graph);
}

export async function optimize(sim: Simulation): Promise<void> {
  const client = sim.idleClient();
  if (sim.dice.chance(0.5)) holdAndRemove(new Session(sim, client, 'plain'));
  await job(sim, 'optimize', client);
  // It has set aside what this connection had removed and still holds.
  if (!client.isBusy && sim.dice.chance(0.5)) readHeld(sim, client);
}

export async function verify(sim: Simulation): Promise<void> {
  const [client, { graph }] = [sim.idleClient(), sim.timeline];
  const { problems } = await job(sim, 'verify', client);
  const others = problems.filter((problem) => !client.hasSchemas || !/ not fit (its|their) schema/.test(problem));
  assert.deepEqual(others, []);
  // It names a hundred, and counts the rest in one more line.
  if (client.hasSchemas && graph === sim.timeline.graph)
    assert.equal(problems.length, Math.min(101, faultsIn(graph).length), 'the number of invalid values');
}

export async function flush(sim: Simulation): Promise<void> {
  const { db } = sim.idleClient();
  await (sim.dice.chance(0.5) ? db.flush() : outcomeOf(db.promises.flush()));
  sim.timeline.secure();
}

export async function backup(sim: Simulation): Promise<void> {
  const path = sim.newPath();
  const moments = sim.timeline.follow();
  await job(sim, 'backup', undefined, path);
  sim.checkAfresh(path, momentIn(sim, path, moments.end()));
  rmSync(path);
}

export async function exportAll(sim: Simulation): Promise<void> {
  const { db } = sim.idleClient();
  const { graph } = sim.timeline;
  await outcomeOf(db.promises.prefetch(db.data));
  new Comparison(graph).value(await outcomeOf(db.promises.export()), ROOT, 'the export').contents();
}

/** The one of some moments that a file holds, going by its versions and tags. */
export function momentIn(sim: Simulation, path: string, moments) {
  const db = sim.open({ readOnly: true }, path);
  const outline = outlineIn(db);
  db.close();
  const moment = moments.findLast((each) => outlineOf(each) === outline);
  return (
    moment ?? assert.fail(`it has ${outline}, not one from ${outlineOf(moments[0])} to ${outlineOf(moments.at(-1))}`)
  );
}

export function idle(sim: Simulation): Promise<void> {
  return pass(sim.dice.size(1, 3000));
}

export function collect(): void {
  clearUnreachable(collectGarbage);
}

export function readAll(sim: Simulation): void {
  checkData(sim.idleClient().db, sim.timeline.graph, sim.dice);
}

/** What another connection removed may be gone, but never shows other data. */
export function readHeld(sim: Simulation, client = sim.idleClient()): void {
  const comparison = new Comparison(sim.timeline.graph);
  for (const [link, stored] of client.held) {
    const isAside = handleOf(stored).aside?.isWhole;
    // What was set aside outlives the restore of a version from before it, of which the model keeps nothing.
    if (isAside && !sim.timeline.graph.at(link) && client.held.delete(link)) continue;
    if (isAside) sim.count('objects brought back');
    const mayBeGone = !sim.removals.isUsable(link, client);
    if (mayBeGone && refusalOf(() => client.db.size(stored), 'DEEP_STALE')) client.held.delete(link);
    else comparison.value(stored, link, `the held #${link.id}`);
    if (!sim.removals.live.has(link)) sim.count(client.held.has(link) ? 'removed objects read' : 'stale objects');
  }
  comparison.contents(30);
}
