import assert from 'node:assert/strict';
import { handleOf } from '../../../src/handles/handle.js';
import { assertRefused, Comparison } from '../compare.js';
import { Values } from '../draw/values.js';
import { ROOT } from '../model/graph.js';
import { work } from '../operations.js';
import { ABANDON, Session } from '../session.js';
import type { Client, Simulation } from '../simulation.js';
import { nextTurn, outcomeOf } from '../world/clock.js';

function rethrowUnlessAbandoned(error): void {
  if (error !== ABANDON) throw error;
}

/** Runs some work in `db.transaction`, and returns whether it was kept. */
function attempt(session: Session, body: () => void, onError = rethrowUnlessAbandoned): boolean {
  const undo = session.savepoint();
  try {
    session.client.db.transaction(() => {
      body();
      if (session.sim.dice.chance(0.25)) throw ABANDON;
    });
    return true;
  } catch (error) {
    onError(error);
    session.sim.trace(() => '  rolled back');
    undo();
    return false;
  }
}

/** While a connection has the lock, others read the last commit and can't write. */
function checkKeptOut(sim: Simulation, holder: Client): void {
  const other = sim.dice.pick(sim.clients.filter((client) => client !== holder && !client.isBusy));
  if (!other) return;
  assertRefused(() => (other.db.data.intruder = 1), 'DEEP_LOCKED', "a write under another's lock");
  new Comparison(sim.timeline.graph).value(other.db.data, ROOT, 'data').contents(4);
}

export function savepoint(session: Session): void {
  const { sim, client, kind } = session;
  if (kind === 'plain' || kind === 'branch') return;
  if (sim.dice.chance(0.5)) return void attempt(session, () => work(session, 2));
  const undo = session.savepoint();
  client.db.beginWork();
  work(session, 2);
  if (sim.dice.chance(0.5)) return void client.db.commit();
  sim.trace(() => '  rolled back');
  client.db.rollback();
  undo();
}

export function transaction(sim: Simulation): void {
  const session = new Session(sim, sim.idleClient(), 'exclusive');
  const body = () => {
    work(session, sim.dice.size(1, 8));
    if (sim.dice.chance(0.2)) checkKeptOut(sim, session.client);
  };
  if (attempt(session, body, (error) => session.failed(error))) session.committed();
}

export function lock(sim: Simulation): void {
  const session = new Session(sim, sim.idleClient(), 'plain');
  const body = () => {
    work(session, 2);
    checkKeptOut(sim, session.client);
  };
  session.client.db.lock(body, { shared: sim.dice.chance(0.3) });
  session.handOver();
}

/** A conflict needs a cause. */
export function conflicted(session: Session): void {
  assert.ok(session.isOvertaken, 'a conflict, though nothing was committed meanwhile');
  session.sim.count('conflicts');
}

/** Whether a commit that may conflict went through. */
export function tryCommit(session: Session, commit: () => void, onConflict = conflicted): boolean {
  try {
    commit();
    return true;
  } catch (error) {
    if (error?.code === 'DEEP_CONFLICT') onConflict(session);
    else session.failed(error);
    return false;
  }
}

/** Takes note of how an async transaction ends, in the session of its last run. */
const settled = (done: Promise<unknown>, last: () => Session) =>
  outcomeOf(done).then(
    () => last().committed(),
    (error) => last().failed(error),
  );

export function beginWork(sim: Simulation): void {
  const client = sim.idleClient();
  const session = new Session(sim, client, 'optimistic');
  const undo = session.savepoint();
  client.db.beginWork();
  client.isBusy = true;
  const end = (abandon) => {
    client.isBusy = false;
    if (abandon || sim.dice.chance(0.15)) client.db.rollback();
    else if (tryCommit(session, () => client.db.commit())) return session.committed();
    undo();
  };
  sim.ongoing.push({ client, session, end });
  work(session, 1);
}

/** An async transaction whose first run waits for work from later steps. A run after a conflict is short. */
export async function beginAsync(sim: Simulation): Promise<void> {
  const client = sim.idleClient();
  let session: Session;
  let wake: (job) => void;
  let first: Session;
  let setAside = [];
  const done = client.db.transaction(async () => {
    const isFirst = !session;
    // Bringing back an object that was set aside is a write that the first run's snapshot lacks.
    if (session && !setAside.some((handle) => !handle.aside)) conflicted(session);
    setAside = [...client.held.values()].map(handleOf).filter((handle) => handle.aside?.isWhole);
    session = new Session(sim, client, 'optimistic');
    first ??= session;
    work(session, 1);
    while (isFirst) {
      const job = await new Promise((resolve) => (wake = resolve));
      if (!job) return;
      await job();
    }
  });
  const nested = async (job) => {
    const undo = session.savepoint();
    const inner = async () => {
      await nextTurn();
      job();
      if (sim.dice.chance(0.5)) throw ABANDON;
    };
    await client.db.transaction(inner).catch((error) => {
      rethrowUnlessAbandoned(error);
      undo();
    });
  };
  // A first run that can't use such an object ends at once, and the second commits.
  const finished = async (promise) => {
    await outcomeOf(Promise.race([promise, done.catch((error) => session === first && Promise.reject(error))]));
    if (session === first) return;
    sim.ongoing = sim.ongoing.filter((other) => other.session !== first);
    await settled(done, () => session);
  };
  await finished(nextTurn());
  if (session !== first) return;
  session.enter = (job) =>
    finished(new Promise((resolve) => wake(async () => resolve(await (sim.dice.chance(0.2) ? nested(job) : job())))));
  const end = async (abandon) => {
    wake(abandon || sim.dice.chance(0.15) ? () => Promise.reject(ABANDON) : undefined);
    await settled(done, () => session);
  };
  sim.ongoing.push({ client, session, end });
}

/** Another connection changes what an async transaction has read, until that keeps other writers out. */
export async function contend(sim: Simulation): Promise<void> {
  const client = sim.idleClient();
  const rival = sim.clients.find((other) => other !== client && !other.isBusy);
  if (!rival) return;
  const raise = (session) => session.write(session.root(), (d) => (d.turns = (d.turns ?? 0) + 1), {}, new Values(sim));
  let session: Session;
  let runs = 0;
  const done = client.db.transaction(async () => {
    sim.removals.update(sim.timeline.graph);
    session = new Session(sim, client, 'optimistic');
    raise(session);
    work(session, 1);
    await nextTurn();
    if (++runs <= 3) raise(new Session(sim, rival, 'plain'));
    else checkKeptOut(sim, client);
  });
  await settled(done, () => session);
  assert.ok(runs === 4 || (client.hasSchemas && sim.timeline.graph !== session.graph), `it ended after ${runs} runs`);
}
