import assert from 'node:assert/strict';
import { checkData } from '../checks.js';
import { assertRefused } from '../compare.js';
import { ROOT } from '../model/graph.js';
import { faultsIn } from '../model/schemas.js';
import { keptIn, type Version } from '../model/timeline.js';
import { work } from '../operations.js';
import { Session } from '../session.js';
import type { Simulation } from '../simulation.js';
import { conflicted, tryCommit } from './transactions.js';

const TAGS = ['red', 'green', 'blue'];

/** A kept version that has the tables, and a way to name it. */
function someVersion({ dice, timeline }: Simulation): [Version, string | number] {
  const { tags } = timeline.now;
  const version = dice.pick(keptIn(timeline.now).filter(({ graph }) => graph.at(ROOT).posts));
  return [version, Object.keys(tags).find((name) => tags[name] === version) ?? version.number];
}

const presentOrKept = (sim: Simulation) => (sim.dice.chance(0.6) ? [sim.timeline.version] : someVersion(sim));

export function snapshot(sim: Simulation): void {
  const client = sim.dice.pick(sim.clients);
  const [{ number, graph }, name] = presentOrKept(sim);
  const view = client.db.snapshot(name);
  assert.equal(view.version, number);
  const visit = () => checkData(view, graph, sim.dice);
  const end = () => {
    visit();
    view.close();
  };
  sim.ongoing.push({ client, visit, end });
}

/** The model gives a new container one identity, so of the branches that share it only one may commit. */
function keepBranch(session: Session, base: number, family: { hasCommitted: boolean }): void {
  const { sim, client, view } = session;
  const visit = () => {
    if (sim.dice.chance(0.5)) return checkData(view, session.graph, sim.dice);
    const fork = new Session(sim, client, 'branch', view.branch(), session.base);
    const { graph, hasChanged, log, written } = session;
    keepBranch(Object.assign(fork, { graph, hasChanged, log: [...log], written: [...written] }), base, family);
  };
  const end = (abandon) => {
    if (abandon || family.hasCommitted || client.isBusy || sim.dice.chance(0.2)) return view.discard();
    const ifCurrent = sim.dice.chance(0.2);
    const isCurrent = base === sim.timeline.version.number;
    const commit = () => view.commit({ ifCurrent });
    if (!tryCommit(session, commit, () => isCurrent && conflicted(session))) return view.discard();
    assert.ok(isCurrent || !ifCurrent || !session.hasChanged, 'ifCurrent overlooked a commit');
    family.hasCommitted = true;
    session.committed();
  };
  sim.ongoing.push({ client, session, visit, end });
}

export function branch(sim: Simulation): void {
  const client = sim.dice.pick(sim.clients);
  const [{ number, graph }, name] = presentOrKept(sim);
  const session = new Session(sim, client, 'branch', client.db.branch(name), graph);
  keepBranch(session, number, { hasCommitted: false });
  work(session, 1);
}

export function retag(sim: Simulation): void {
  const { dice, timeline } = sim;
  const client = sim.idleClient();
  const name = dice.pick(TAGS);
  const { [name]: old, ...others } = timeline.now.tags;
  if (dice.chance(0.5)) {
    assert.equal(client.db.untag(name), old !== undefined);
    if (!old) return;
    timeline.change({ tags: others });
  } else {
    assert.equal(client.db.tag(name), timeline.version.number);
    timeline.change({ tags: { ...others, [name]: timeline.version } });
  }
  if (old !== timeline.now.tags[name]) sim.noteSync(client, 'commit');
}

export function restore(sim: Simulation): void {
  const client = sim.idleClient();
  const [version, name] = someVersion(sim);
  const gone = sim.dice.below(sim.timeline.version.number);
  if (!keptIn(sim.timeline.now).some(({ number }) => number === gone))
    assertRefused(() => client.db.restore(gone), 'DEEP_NOT_FOUND', 'restoring a version that is not kept');
  sim.trace(() => `  to ${version.number}`);
  if (client.hasSchemas && faultsIn(version.graph).length > 0) {
    assertRefused(() => client.db.restore(name), 'DEEP_INVALID', 'restoring invalid values');
    return;
  }
  client.db.restore(name);
  // A copy, by which those who began on that version can tell that there have been commits since.
  sim.noteCommit(client, version.graph.with([]), () => true, 'commit');
  sim.removals.noteRestore(sim.nextId);
}
