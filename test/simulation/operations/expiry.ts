import assert from 'node:assert/strict';
import { Values } from '../draw/values.js';
import { entriesOf, type Graph, isLink, keysOf, type Link } from '../model/graph.js';
import { type Definition, fieldsOf, TABLES, tableIn } from '../model/indexes.js';
import { mustBeRefused } from '../model/schemas.js';
import { outcomeIn } from '../model/statement.js';
import { Session } from '../session.js';
import type { Simulation } from '../simulation.js';
import { pass } from '../world/clock.js';

const NAME = 'expiry';
const SPREAD_MS = 2000;
/** Where each look at the clock takes time, a step of one record can take a second. */
const MOST_SECONDS = 15;

const expiringIn = (graph: Graph): Definition | undefined => graph.indexes.find(({ name }) => name === NAME);
const timeOf = (graph: Graph, index: Definition, record) => Number(fieldsOf(graph, index, record)[0]);

function takeOut(table, { keys }): void {
  for (const key of keys.toReversed()) {
    if (Array.isArray(table)) table.splice(key, 1);
    else delete table[key];
  }
}

const without = (graph: Graph, table: Link, keys) => outcomeIn(graph, table, takeOut, { keys }, new Map()).graph;

/** Gives some records a time, each its own and all of one kind, so that a look makes one commit at most. */
export function setTimes(sim: Simulation): void {
  const { dice } = sim;
  const session = new Session(sim, sim.idleClient(), 'plain');
  const name = dice.pick(TABLES);
  const index = { name: NAME, table: name, path: `until${sim.nextId++}`, expireAfter: dice.size(0, 100_000) };
  const table = session.child(session.root(), name);
  const asTime = dice.pick([(time) => time, (time) => new Date(time)]);
  const records = entriesOf(session.graph.at(table.link)).filter(([, record]) => record?.kind === 'hash');
  const start = Date.now() - index.expireAfter - SPREAD_MS / 2;
  for (let at = 0; at < Math.min(8, records.length); at++) {
    const time = asTime(start + 8 * dice.below(SPREAD_MS / 8) + at + (dice.chance(0.2) ? 1e9 : 0));
    const record = session.child(table, dice.pick(records)[0]);
    session.write(record, (r, { path, time }) => void (r[path] = time), { path: index.path, time }, new Values(sim));
  }
  session.client.db.createIndex(NAME, table.stored, index.path, { expireAfter: index.expireAfter });
  sim.noteCommit(session.client, session.graph.withIndexes([...session.graph.indexes, index]), () => true, 'always');
}

/** The keys that the model has and the stored table has not. An array's records are told apart by their times. */
function missingKeys(graph: Graph, index: Definition, stored): unknown[] {
  const table = graph.at(tableIn(graph, index.table));
  if (!Array.isArray(table)) return keysOf(table).filter((key) => !Object.hasOwn(stored, key));
  const left = Array.from(stored, (record) => Number(record?.[index.path]));
  const isNext = (record) => left.length > 0 && Object.is(left[0], timeOf(graph, index, record)) && left.splice(0, 1);
  return [...table.keys()].filter((at) => !isNext(table[at]));
}

/**
 * While an index expires, any timer may commit. So whichever step has brought one, also a restore or a power cut, the
 * clock now runs with the model looking on, and then the index is dropped.
 */
export async function letExpire(sim: Simulation): Promise<void> {
  const index = expiringIn(sim.timeline.graph);
  if (!index) return;
  const client = sim.idleClient();
  const table = tableIn(sim.timeline.graph, index.table);
  const isDue = (graph, record, now) => isLink(record) && timeOf(graph, index, record) + index.expireAfter <= now;
  const follow = () => {
    const { graph, number } = sim.timeline.version;
    if (client.db.version === number) return;
    assert.equal(client.db.version, number + 1, 'one look made several commits');
    const keys = missingKeys(graph, index, client.db.data[index.table]);
    sim.trace(() => `  expired ${keys}`);
    assert.ok(keys.length > 0, 'expiry committed, and removed nothing');
    for (const key of keys) assert.ok(isDue(graph, graph.at(table)[key], Date.now()), `${key} went before its time`);
    sim.timeline.addVersion(without(graph, table, keys) ?? assert.fail('expiry broke a constraint'));
    sim.removals.noteCommit([table]);
    sim.removals.update(sim.timeline.graph);
    sim.count('commits by expiry');
  };
  await pass(sim.dice.below(SPREAD_MS), follow);
  const deadline = Date.now();
  const overdue = (graph: Graph) => entriesOf(graph.at(table)).filter(([, record]) => isDue(graph, record, deadline));
  for (let left = MOST_SECONDS; left > 0 && overdue(sim.timeline.graph).length > 0; left--) await pass(1000, follow);
  const { graph } = sim.timeline;
  for (const [key] of overdue(graph)) {
    const after = without(graph, table, [key]);
    const isHeld = !after || (sim.clients.every(({ hasSchemas }) => hasSchemas) && mustBeRefused(graph, after));
    assert.ok(isHeld, `${key} has outlived its time`);
    sim.count('expired records held back');
  }
  client.db.dropIndex(NAME);
  sim.noteCommit(client, graph.withIndexes(graph.indexes.filter((other) => other !== index)), () => true, 'always');
}
