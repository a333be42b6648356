import { checkIndexes } from '../checks.js';
import { Comparison } from '../compare.js';
import { inSomeOrder, keyRun, ORDERS } from '../draw/keys.js';
import { Values } from '../draw/values.js';
import { get, has, isLink, keysOf, put, remove } from '../model/graph.js';
import { TABLES, tableIn } from '../model/indexes.js';
import type { Session, Target } from '../session.js';
import { isSpent } from '../world/drive.js';

const ROOT_KEYS = ['a', 'b', 'c', 'd', 'e', 7];
const LONGEST_RUN = 150;

const assign = (c, { key, x }) => put(c, key, x);
const drop = (c, { key }) => remove(c, key);
const clear = (c, _, db) => void db.clear(c);

const KEYED_CALLS = [assign, assign, assign, drop];
const ARRAY_CALLS = [
  (a, { x }) => a.push(x),
  (a, { items }) => a.push(...items),
  (a, { items }) => a.unshift(...items),
  (a) => a.pop(),
  (a) => a.shift(),
  (a, { at, count, items }) => a.splice(at, count, ...items),
  (a, { at, count }) => a.splice(-at, count),
  (a, { at, x }) => void (a[at] = x),
  (a, { at, x }) => void (a[at] = x),
  (a, { at }) => delete a[at],
  (a, { at, count }) => void (a.length = at + count),
  (a) => void a.reverse(),
  (a) => void a.sort((x, y) => (typeof x).length - (typeof y).length),
  (a, { at, count, plain }) => void a.fill(plain, at, at + count),
  (a, { at, count }) => void a.copyWithin(at, count, 2 * count),
];

/** Values that may share a stored container or two. An indexed hash has one place only. */
function valuesFor(session: Session, share = 0.3): Values {
  const { dice } = session.sim;
  const found = dice.times(dice.chance(share) ? dice.size(1, 2) : 0, () => session.wander());
  const tables = TABLES.map((name) => tableIn(session.graph, name));
  return new Values(
    session.sim,
    found.filter(({ link }) => !tables.includes(link)),
  );
}

/** Keys that are containers can be named only by a program that holds them. */
const plainKeys = (session: Session, { link }: Target) => keysOf(session.graph.at(link)).filter((key) => !isLink(key));

function someKey(session: Session, target: Target, values: Values) {
  const { dice } = session.sim;
  const keys = plainKeys(session, target);
  return keys.length > 0 && dice.chance(0.6) ? dice.pick(keys) : values.key(target.link.kind);
}

/** Has every seed fill a container key by key in each order, which the mix alone would leave to chance. */
export function fillInEachOrder(session: Session): void {
  const { sim } = session;
  const { dice } = sim;
  for (const [at, order] of ORDERS.entries()) {
    const values = new Values(sim);
    const x = values.container(0, 1, dice.pick(['hash', 'hash', 'hash', 'map', 'sorted']));
    session.write(session.root(), assign, { key: ROOT_KEYS[at], x }, values);
    const target = session.child(session.root(), ROOT_KEYS[at]);
    for (const key of keyRun(dice, 20 + dice.below(40), order))
      session.write(target, assign, { key, x: dice.below(100) }, new Values(sim));
  }
}

export function plant(session: Session): void {
  const { dice, isGrowing } = session.sim;
  const values = valuesFor(session);
  const key = dice.pick(ROOT_KEYS);
  if (isGrowing && key in session.graph.at(session.root().link) && dice.chance(0.7)) return;
  const x = values.container(dice.size(0, isGrowing ? LONGEST_RUN : 4), dice.size(1, 2));
  session.write(session.root(), dice.chance(isGrowing ? 1 : 0.5) ? assign : drop, { key, x }, values);
}

export function edit(session: Session, target: Target): void {
  const { dice } = session.sim;
  const values = valuesFor(session);
  let returned: Target[];
  if (target.link.kind === 'array') {
    const at = dice.below(session.graph.at(target.link).length + 3);
    const items = dice.times(dice.size(0, 12), () => values.any(1));
    const operands = { at, count: dice.size(0, 20), items, x: values.any(), plain: values.scalar() };
    returned = session.write(target, dice.pick(ARRAY_CALLS), operands, values);
  } else {
    const operands = { key: someKey(session, target, values), x: values.any() };
    returned = session.write(target, dice.pick(KEYED_CALLS), operands, values);
  }
  if (returned.length > 0 && dice.chance(0.5)) session.hold(dice.pick(returned));
}

export function append(session: Session): void {
  const { dice } = session.sim;
  const root = session.root();
  const values = valuesFor(session);
  const items = dice.times(dice.size(1, 6), () => values.any(1));
  if (!has(session.graph.at(root.link), 'log'))
    session.write(root, assign, { key: 'log', x: values.list(items) }, values);
  else session.write(session.child(root, 'log'), (a, { items }, db) => db.append(a, ...items), { items }, values);
}

export function empty(session: Session, target: Target): void {
  if (!session.sim.isGrowing) session.write(target, clear, {}, new Values(session.sim));
}

export function increment(session: Session, target: Target): void {
  const contents = session.graph.at(target.link);
  if (target.link.kind === 'set') return;
  const key = target.link.kind === 'array' ? 0 : 'count';
  if (has(contents, key) && typeof get(contents, key) !== 'number') return;
  const by = session.sim.dice.size(1, 1000);
  session.write(target, (c, { key, by }, db) => db.increment(c, key, by), { key, by }, new Values(session.sim));
}

function grow(session: Session, target: Target, count: number): void {
  const { sim } = session;
  const { dice } = sim;
  const { shared } = valuesFor(session, 0.15);
  const isTable = TABLES.some((name) => tableIn(session.graph, name) === target.link);
  const row = (values) => values.row(keysOf(session.graph.at(tableIn(session.graph, 'users'))));
  const make = isTable ? row : dice.pick([(v) => v.scalar(), (v) => v.record(), (v) => v.any(1)]);
  const insert = dice.pick([(a, { x }) => a.push(x), (a, { x }) => a.unshift(x), (a, { at, x }) => a.splice(at, 0, x)]);
  const byIdentity = ['map', 'set'].includes(target.link.kind) && dice.chance(0.15);
  for (const key of keyRun(dice, isTable ? Math.ceil(count / 4) : count)) {
    if (isSpent()) return;
    const values = new Values(sim, shared);
    const operands = { key: byIdentity ? values.record() : key, at: dice.below(count), x: make(values) };
    session.write(target, target.link.kind === 'array' ? insert : assign, operands, values);
  }
}

function shrink(session: Session, target: Target): void {
  const { dice } = session.sim;
  const keys = inSomeOrder(dice, plainKeys(session, target));
  const take = dice.pick([(a) => a.pop(), (a) => a.shift(), (a, { key }) => a.splice(key % a.length, 1)]);
  for (const key of keys.slice(0, dice.chance(0.5) ? LONGEST_RUN : dice.below(keys.length)))
    if (!isSpent()) session.write(target, target.link.kind === 'array' ? take : drop, { key }, new Values(session.sim));
}

/** Many statements on one container, which mostly follow the phase. */
export function run(session: Session, target: Target): void {
  const { dice, isGrowing } = session.sim;
  if (dice.chance(isGrowing ? 0.85 : 0.1)) grow(session, target, 1 + dice.below(dice.pick([10, 40, LONGEST_RUN])));
  else shrink(session, target);
}

export function editRow(session: Session): void {
  const { dice } = session.sim;
  const table = session.child(session.root(), dice.pick(TABLES));
  if (table.link.kind === 'array' && keysOf(session.graph.at(table.link)).length === 0) return;
  const key = dice.pick(keysOf(session.graph.at(table.link)));
  const values = valuesFor(session);
  const row = values.row(keysOf(session.graph.at(tableIn(session.graph, 'users'))));
  if (key === undefined || get(session.graph.at(table.link), key)?.kind !== 'hash' || dice.chance(0.3)) {
    session.write(table, dice.pick([assign, drop]), { key: key ?? 'first', x: row }, values);
    return;
  }
  const [field, x] = dice.pick(Object.entries(values.fresh.get(row))) ?? ['age', 1];
  session.write(session.child(table, key), dice.pick(KEYED_CALLS), { key: field, x }, values);
}

export function look(session: Session, target: Target): void {
  const { dice } = session.sim;
  const [key, other] = dice.times(2, () => someKey(session, target, new Values(session.sim)));
  const operands = { key, other, at: dice.size(0, 50), reverse: dice.chance(0.5) };
  if (isLink(key)) return;
  const calls = [(c, { key }) => has(c, key), (c) => keysOf(c)];
  if (target.link.kind === 'array')
    calls.push(
      (a, { at }) => a.slice(at, 2 * at + 1),
      (a, { at }) => a.at(-at),
    );
  else calls.push((c, { key }) => get(c, key));
  if (target.link.kind === 'sorted') {
    calls.push(
      (m, { key, at }) => [m.rank(key), m.at(at), m.at(-at)],
      (m, { key, other, at, reverse }) => [...m.range({ gte: key, lt: other, reverse, limit: at })],
    );
  }
  session.read(target, dice.pick(calls), operands);
}

export function hold(session: Session, target: Target): void {
  session.hold(target);
}

export function readDeep(session: Session, { link, stored }: Target): void {
  const exported = session.sim.dice.chance(0.3);
  const actual = exported ? session.view.export(stored) : stored;
  new Comparison(session.graph).value(actual, link, `#${link.id}`).contents(exported ? Infinity : 12);
}

export function askIndexes({ kind, view, graph, sim }: Session): void {
  if (kind !== 'branch') checkIndexes(view, graph, sim.dice);
}
