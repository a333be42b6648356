import assert from 'node:assert/strict';
import { Comparison } from './compare.js';
import type { Dice } from './draw/dice.js';
import { type Graph, ROOT } from './model/graph.js';
import { entriesIn } from './model/indexes.js';
import { compare } from './model/order.js';
import { keptIn, type Moment } from './model/timeline.js';

/** Reads all of a database, snapshot or branch, through its stored objects or as an export. */
export function checkData(view, graph: Graph, dice: Dice): Comparison {
  const comparison = new Comparison(graph);
  return comparison.value(dice.chance(0.5) ? view.data : view.export(), ROOT, 'data').contents();
}

/** An array's records of one value come in the order of their arrival, which the model doesn't keep. */
function checkPositions(index, entries, dice: Dice): void {
  assert.ok(
    [...index.range()].every(([value], at) => compare(value, entries[at].value) === 0),
    `the range of ${index.name}`,
  );
  for (const { value } of dice.times(Math.min(3, entries.length), () => dice.pick(entries))) {
    const positions = entries.filter((entry) => compare(entry.value, value) === 0).map(({ key }) => Number(key));
    assert.deepEqual(
      index.keys(value),
      positions.sort((a, b) => a - b),
      `the keys of ${index.name}`,
    );
  }
}

export function checkIndexes(db, graph: Graph, dice: Dice, comparison = new Comparison(graph)): void {
  const namesOf = (indexes) => indexes.map(({ name }) => name).sort();
  assert.deepEqual(namesOf(db.indexes()), namesOf(graph.indexes));
  for (const definition of graph.indexes) {
    const index = db.index(definition.name);
    const entries = entriesIn(graph, definition);
    const check = (what, actual, expected) => comparison.value(actual, expected, `${what} of ${definition.name}`);
    const pairs = entries.map(({ value, record }) => [value, record]);
    // An index gives a value as it orders it: -0 as 0, and bytes of either class.
    const ordered = (found, wanted) =>
      [...found].map(([value, record], at) => [
        at < wanted.length && compare(value, wanted[at][0]) === 0 ? wanted[at][0] : value,
        record,
      ]);
    check('the count', index.count(), entries.length);
    if (definition.table === 'posts') {
      checkPositions(index, entries, dice);
      continue;
    }
    check('the range', ordered(index.range(), pairs), pairs);
    for (const value of [...dice.times(Math.min(3, entries.length), () => dice.pick(entries).value), 'missing']) {
      const matching = entries.filter((entry) => compare(entry.value, value) === 0);
      check(
        'keys',
        index.keys(value),
        matching.map(({ key }) => key),
      );
      check('a record', index.get(value), matching[0]?.record);
      const before = pairs
        .filter(([other]) => other !== null && compare(other, value) < 0)
        .reverse()
        .slice(0, 5);
      if (value !== null)
        check('a range', ordered(index.range({ lt: value, reverse: true, limit: 5 }), before), before);
    }
  }
}

const outline = (versions: number[], tags: string[]) => `versions ${versions}; tags ${tags.sort()}`;

export function outlineOf({ window, tags }: Moment): string {
  const named = Object.entries(tags).map(([name, { number }]) => `${name}=${number}`);
  return outline(
    window.map(({ number }) => number),
    named,
  );
}

export function outlineIn(db): string {
  const named = db.tags().map(({ name, version }) => `${name}=${version}`);
  return outline(
    db.versions().map(({ version }) => version),
    named,
  );
}

/** All that a connection can tell: the data, the indexes, the kept versions and the soundness of the file. */
export function checkWhole(db, moment: Moment, dice: Dice): void {
  const { graph } = moment.window[0];
  assert.equal(outlineIn(db), outlineOf(moment));
  const comparison = new Comparison(graph).value(db.data, ROOT, 'data').contents();
  checkIndexes(db, graph, dice, comparison);
  if (dice.chance(0.3)) new Comparison(graph).value(db.export(), ROOT, 'the export').contents();
  const kept = dice.pick(keptIn(moment));
  if (kept !== moment.window[0]) {
    const snapshot = db.snapshot(kept.number);
    checkData(snapshot, kept.graph, dice);
    snapshot.close();
  }
  assert.deepEqual(db.verify().problems, []);
}
