import assert from 'node:assert/strict';
import { Comparison } from '../compare.js';
import { Values } from '../draw/values.js';
import { entriesOf, type Graph, isLink, keysOf } from '../model/graph.js';
import { fieldsOf, TABLES, tableIn } from '../model/indexes.js';
import type { Session } from '../session.js';

const isNumber = (value) => typeof value === 'number' || typeof value === 'bigint';
const byId = (links) => links.toSorted((a, b) => a.id - b.id);

/** A filter, and what it comes to on the model. Only containers can match one. */
function drawFilter({ sim: { dice } }: Session) {
  const [low, high] = [dice.below(20), dice.below(40)];
  const words = dice.times(dice.size(1, 3), () => `w${dice.size(0, 30)}`);
  const [path, condition, ...tests] = dice.pick([
    ['age', low, (value) => isNumber(value) && value >= low && value <= low],
    [
      'age',
      { $gte: low, $lt: high },
      (value) => isNumber(value) && value >= low,
      (value) => isNumber(value) && value < high,
    ],
    ['tags', { $in: words }, (value) => words.includes(value)],
    ['address.city', words[0], (value) => value === words[0]],
    ['address.city', { $gt: words[0] }, (value) => typeof value === 'string' && value > words[0]],
  ]);
  const matches = (graph: Graph, record) =>
    tests.every((test) => fieldsOf(graph, { path, multi: true }, record).some(test));
  return { filter: { [path]: condition }, matches };
}

export function query(session: Session): void {
  const { dice } = session.sim;
  const { db } = session.client;
  const { link, stored } = session.child(session.root(), dice.pick(TABLES));
  const { filter, matches } = drawFilter(session);
  const matchesIn = (graph: Graph) =>
    byId(entriesOf(graph.at(link)).flatMap(([, record]) => (matches(graph, record) ? [record] : [])));
  const expected = matchesIn(session.graph);
  const what = `the answer to ${JSON.stringify(filter)}`;
  session.sim.trace(() => `  ${what} in #${link.id}`);
  if (dice.chance(0.3)) {
    assert.equal(db.count(stored, filter), expected.length, what);
    session.saw(what, expected.length, (graph) => matchesIn(graph).length);
    return;
  }
  const found = db.find(stored, filter, dice.chance(0.3) ? { sort: { age: dice.pick([1, -1]) } } : {});
  session.saw(what, expected, matchesIn);
  const comparison = new Comparison(session.graph);
  for (const [key, record] of entriesOf(session.graph.at(link)))
    if (expected.includes(record)) comparison.value(stored[key], record, key);
  const links = new Map([...comparison.objects].map(([own, object]) => [object, own]));
  assert.deepEqual(
    byId(found.map((object) => links.get(object) ?? assert.fail(`${what} has a stranger`))),
    expected,
    what,
  );
  if (db.explain(stored, filter).index) session.sim.count('queries by an index');
}

/** Writes that only an indexed array has: records that arrive, stand twice, and are filtered into a new array. */
export function editPosts(session: Session): void {
  const { dice } = session.sim;
  const root = session.root();
  const posts = session.child(root, 'posts');
  const held = entriesOf(session.graph.at(posts.link)).filter(([, record]) => isLink(record));
  const some = held.filter(() => dice.chance(dice.pick([0.1, 0.9]))).map(([key]) => session.child(posts, key));
  const values = new Values(session.sim, some);
  const row = () => values.row(keysOf(session.graph.at(tableIn(session.graph, 'users'))));
  const roll = dice();
  if (roll < 0.2) {
    const x = values.list(some.map(({ link }) => link));
    session.write(root, (d, { x }) => void (d.posts = x), { x }, values);
  } else if (roll < 0.4 && some.length > 0) {
    session.write(posts, (a, { x }) => a.push(x), { x: dice.pick(some).link }, values);
  } else {
    const insert = dice.pick([
      (a, { items }, db) => db.append(a, ...items),
      (a, { items }) => a.splice(1, 1, ...items),
    ]);
    session.write(posts, insert, { items: dice.times(dice.size(1, 6), row) }, values);
  }
}
