import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { SortedMap, withClassName } from '../../src/index.js';
import { assertRefused, Comparison, shown } from './compare.js';
import type { Values } from './draw/values.js';
import { entriesOf, type Graph, get, isLink, type Link, put, ROOT } from './model/graph.js';
import { mayBeRefused, mustBeRefused } from './model/schemas.js';
import { type Call, outcomeIn } from './model/statement.js';
import type { Client, Simulation } from './simulation.js';

/** A container of the model, and the stored object that stands for it. */
export interface Target {
  link: Link;
  stored: unknown;
}

export const ABANDON = new Error('abandoned on purpose');

const MOST_HELD = 6;
const MAKERS = {
  hash: () => ({}),
  array: () => [],
  map: () => new Map(),
  set: () => new Set(),
  sorted: () => new SortedMap(),
};

/** What a program would pass for these operands: new plain objects, and the stored ones that they share. */
function realOperands(operands: object, { fresh, shared }: Values) {
  const objects = new Map(shared.map(({ link, stored }) => [link, stored]));
  for (const link of fresh.keys()) objects.set(link, MAKERS[link.kind]());
  const real = (value) => (isLink(value) ? objects.get(value) : Array.isArray(value) ? value.map(real) : value);
  for (const [link, contents] of fresh) {
    const object = objects.get(link);
    if (link.kind === 'array') object.length = contents.length;
    if (link.className) withClassName(object, link.className);
    for (const [key, value] of entriesOf(contents)) {
      if (link.kind !== 'hash' || key !== '__proto__') put(object, real(key), real(value));
      else Object.defineProperty(object, key, { value: real(value), enumerable: true });
    }
  }
  return Object.fromEntries(Object.entries(operands).map(([name, value]) => [name, real(value)]));
}

/**
 * Works on a view of the data and on the model, side by side. In a transaction or a branch it keeps a log of what it
 * did and saw, which must hold on the version that it finally commits to.
 */
export class Session {
  graph: Graph;
  readonly base: Graph;
  held: Map<Link, unknown>;
  log: ((graph: Graph) => Graph)[] = [];
  written: Link[] = [];
  hasChanged = false;

  constructor(
    readonly sim: Simulation,
    readonly client: Client,
    readonly kind: 'plain' | 'exclusive' | 'optimistic' | 'branch',
    readonly view = client.db,
    base = sim.timeline.graph,
  ) {
    this.graph = this.base = base;
    const usable = [...client.held].filter(([link]) => sim.removals.isUsable(link, client));
    this.held = new Map(kind === 'branch' ? [] : usable);
  }

  /** Runs some work where this session's code has to run. */
  enter = (work: () => void): unknown => work();

  root(): Target {
    return { link: ROOT, stored: this.view.data };
  }

  child(parent: Target, key): Target {
    const link = get(this.graph.at(parent.link), key);
    const stored = get(parent.stored, key);
    new Comparison(this.graph).value(stored, link, `the child ${shown(key)} of #${parent.link.id}`);
    this.saw(`the child ${shown(key)}`, link, (graph) => get(graph.at(parent.link), key));
    return { link, stored };
  }

  /** Some container other than the root, by a short walk from there or from a held one. */
  wander(): Target {
    const { dice } = this.sim;
    const [link, stored] = (dice.chance(0.3) && dice.pick([...this.held])) || [ROOT, this.view.data];
    let target = { link, stored };
    while (target.link === ROOT || dice.chance(0.4)) {
      const ways = entriesOf(this.graph.at(target.link)).filter(([key, value]) => isLink(value) && !isLink(key));
      if (ways.length === 0) break;
      target = this.child(target, dice.pick(ways)[0]);
    }
    return target;
  }

  hold({ link, stored }: Target): void {
    if (this.held.has(link)) assert.ok(this.held.get(link) === stored, `#${link.id} has two stored objects`);
    this.held.set(link, stored);
    if (this.held.size > MOST_HELD) this.held.delete(this.sim.dice.pick([...this.held.keys()]));
  }

  /** A call that changes nothing. */
  read({ link, stored }: Target, call: Call, operands = {}): void {
    const expected = call(this.graph.at(link), operands);
    new Comparison(this.graph).value(call(stored, operands), expected, `${call} on #${link.id}`);
    this.saw(`${call}`, expected, (graph) => call(graph.at(link), operands));
  }

  /** One statement. Returns the containers in its result. */
  write({ link, stored }: Target, call: Call, operands: object, values: Values): Target[] {
    const { fresh } = values;
    this.sim.trace(() => `  ${link.kind} #${link.id}: ${call} with ${shown(operands)}`);
    const { graph, result, hasChanged } = outcomeIn(this.graph, link, call, operands, fresh);
    const run = () => call(stored, realOperands(operands, values), this.client.db);
    if (!graph) {
      assertRefused(run, 'DEEP_CONSTRAINT', `${call}`);
      this.sim.count('refusals by a constraint');
      return [];
    }
    let actual: unknown;
    try {
      actual = run();
    } catch (error) {
      if (this.kind !== 'plain') throw error;
      this.failed(error, graph);
      return [];
    }
    if (this.kind === 'plain') this.checkAccepted(this.graph, graph);
    this.advance(graph, [link, ...fresh.keys()], hasChanged, (present) => {
      const again = outcomeIn(present, link, call, operands, fresh);
      assert.ok(again.graph, `a commit let ${call} break a constraint`);
      assert.ok(
        isDeepStrictEqual(again.result, result),
        `a commit went through, though ${call} now gives another result`,
      );
      return again.graph;
    });
    const { objects } = new Comparison(graph).value(actual, result, `the result of ${call}`);
    return [...objects].map(([link, stored]) => ({ link, stored }));
  }

  /** Takes note of a statement that has returned. */
  advance(graph: Graph, written: Link[], hasChanged: () => boolean, again: (present: Graph) => Graph): void {
    if (this.kind === 'plain') {
      this.sim.noteCommit(this.client, graph, hasChanged, 'always');
      this.sim.removals.noteCommit(written, this.client);
      this.graph = this.sim.timeline.graph;
      return;
    }
    this.graph = graph;
    this.hasChanged ||= hasChanged();
    this.written.push(...written);
    this.log.push(again);
  }

  /** Returns the function that goes back to this point, once the database has. */
  savepoint(): () => void {
    const { graph, hasChanged, log } = this;
    const { length } = log;
    return () => {
      Object.assign(this, { graph, hasChanged, log: this.log.slice(0, length) });
      for (const [link, stored] of this.held) {
        if (graph.at(link)) continue;
        assertRefused(() => this.client.db.size(stored), 'DEEP_STALE', 'using what was rolled back');
        this.held.delete(link);
      }
    };
  }

  /** Its commit was not made, which must be on purpose or for an invalid value that it wrote to. */
  failed(error, after = this.graph): void {
    if (error === ABANDON) return;
    if (error?.code !== 'DEEP_INVALID' || !this.client.hasSchemas) throw error;
    const before = this.kind === 'plain' ? this.graph : this.base;
    assert.ok(mayBeRefused(before, after), `a refusal without a cause: ${error.message}`);
    this.sim.trace(() => `  ${error.message}`);
    this.sim.count('refusals by a schema');
  }

  checkAccepted(before: Graph, after: Graph): void {
    assert.ok(!this.client.hasSchemas || !mustBeRefused(before, after), 'a commit went through with an invalid value');
  }

  /** Whether others have committed since it began. */
  get isOvertaken(): boolean {
    return this.base !== this.sim.timeline.graph;
  }

  /** The database has accepted its commit. */
  committed(): void {
    const { sim, client, isOvertaken } = this;
    const wrote = this.hasChanged || client.db.version > sim.timeline.version.number;
    if (wrote) {
      const graph = isOvertaken ? this.log.reduce((present, again) => again(present), sim.timeline.graph) : this.graph;
      this.checkAccepted(sim.timeline.graph, graph);
      sim.noteCommit(client, graph, () => this.hasChanged && !isOvertaken, 'commit');
      sim.removals.noteCommit(this.written, isOvertaken ? undefined : client);
      if (isOvertaken) sim.count('commits onto a later version');
    }
    if (!isOvertaken && (wrote || this.graph === this.base)) this.handOver();
  }

  /** The connection goes on holding what this session holds. */
  handOver(): void {
    if (this.kind === 'branch') return;
    const unsure = [...this.client.held].filter(([link]) => !this.sim.removals.isUsable(link, this.client));
    this.client.held = new Map([...unsure.slice(-MOST_HELD), ...this.held]);
  }

  /** Notes a read, which must give the same on the version that the session commits to. */
  saw(what: string, seen, look: (graph: Graph) => unknown): void {
    if (this.kind === 'plain') return;
    this.log.push((present) => {
      assert.ok(isDeepStrictEqual(look(present), seen), `a commit went through, though ${what} has changed`);
      return present;
    });
  }
}
