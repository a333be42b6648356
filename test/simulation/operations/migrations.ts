import assert from 'node:assert/strict';
import { assertRefused } from '../compare.js';
import { Values } from '../draw/values.js';
import { migrationsIn } from '../model/graph.js';
import { work } from '../operations.js';
import { ABANDON, Session } from '../session.js';
import { noMigrations, type Simulation } from '../simulation.js';
import { MOST_CLIENTS } from './lives.js';

/** A newer program connects. Its migrations do any work, and one of them may throw. */
export async function migrate(sim: Simulation): Promise<void> {
  const { dice } = sim;
  if (sim.clients.length >= MOST_CLIENTS) await sim.disconnect(dice.pick(sim.clients));
  const done = migrationsIn(sim.timeline.graph);
  if (done > 0 && dice.chance(0.2))
    assertRefused(() => sim.open({ migrations: noMigrations(done - 1) }), 'DEEP_FORMAT_VERSION', 'an older program');
  const client = sim.newClient();
  const { hasSchemas } = client;
  const total = done + dice.size(1, 3);
  let session: Session | undefined;
  // Nothing of ours runs between one's commit and the start of the next.
  const noteCommit = () => {
    session.checkAccepted(session.base, session.graph);
    sim.timeline.addVersion(session.graph);
    sim.removals.noteCommit(session.written);
    sim.removals.update(session.graph);
    sim.count('migrations');
  };
  const migration = (at: number) => (_, db) => {
    if (session) noteCommit();
    assert.equal(at, migrationsIn(sim.timeline.graph), 'a migration ran out of turn');
    Object.assign(client, { db, hasSchemas: hasSchemas && at === total - 1 });
    session = new Session(sim, client, 'exclusive');
    session.write(session.root(), (d, { count }) => void (d.migrated = count), { count: at + 1 }, new Values(sim));
    work(session, dice.below(3));
    if (dice.chance(0.15)) throw ABANDON;
  };
  try {
    sim.admit(client, { migrations: dice.times(total, migration) });
    noteCommit();
    assert.equal(migrationsIn(sim.timeline.graph), total, 'a migration was left out');
  } catch (error) {
    if (!session) throw error;
    session.failed(error);
  }
  assert.equal(sim.idleClient().db.version, sim.timeline.version.number, 'each migration is one commit');
}
