import { setImmediate as turn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { PinnedSpace } from '../../../engine/sector/spaces/pinned-space.js';
import { WatchedChanges } from '../../../engine/sector/views/watched-changes.js';
import { open } from '../../../src/index.js';
import { fresh, onFile } from '../../support/targets.js';
import { watchSuite } from './watch-suite.js';

watchSuite('of a file', onFile, 120);

const COUNT = 5000;
const records = (make) => Array.from({ length: COUNT }, make);

function inMemory() {
  const db = open(':memory:');
  onTestFinished(() => db.close());
  return { db, d: db.data };
}

/** The sectors that watchers look at after a write. */
async function looksAfter(write: () => unknown) {
  write();
  const looks = vi.spyOn(PinnedSpace.prototype, 'sector');
  await turn();
  await turn();
  const count = looks.mock.calls.length;
  looks.mockRestore();
  return count;
}

const SHAPES = {
  'many parents': (d) => {
    const shared = { n: 0 };
    d.rows = records(() => ({ shared }));
    return d.rows[0].shared;
  },
  'many ancestors': (d) => {
    const nodes = records(() => ({ n: 0 }));
    for (const [at, own] of nodes.entries()) own.next = nodes[(at + 1) % COUNT];
    d.rows = nodes;
    return d.rows[0];
  },
};

test.each(Object.entries(SHAPES))(
  'an object with %s is edited cheaply beside a small watched one',
  async (_name, make) => {
    const { db, d } = inMemory();
    const edited = make(d);
    d.other = { n: 0, list: [1, 2] };
    const heard = [];
    db.watch(d.other, () => heard.push('other'));
    db.watch(d.rows, () => heard.push('rows'));
    for (let round = 0; round < 2; round++) {
      expect(await looksAfter(() => edited.n++)).toBeLessThan(COUNT / 10);
      await looksAfter(() => d.other.n++);
    }
    expect(heard).toEqual(['rows', 'other', 'rows', 'other']);
  },
);

test.each(Object.entries(SHAPES))(
  'an object with %s is searched once beside a large watched one',
  async (_name, make) => {
    const { db, d } = inMemory();
    const edited = make(d);
    d.other = records(() => ({}));
    const listener = vi.fn();
    db.watch(d.other, listener);
    expect(await looksAfter(() => edited.n++)).toBeGreaterThan(COUNT);
    expect(await looksAfter(() => edited.n++)).toBeLessThan(COUNT / 10);
    expect(listener).toHaveBeenCalledTimes(0);
    await looksAfter(() => (d.other[COUNT - 1].link = d.rows[7]));
    await looksAfter(() => edited.n++);
    expect(listener).toHaveBeenCalledTimes(2);
  },
);

test('a search for changes that is cut short is done again', async () => {
  const { db, d } = fresh(onFile);
  d.list = [];
  const listener = vi.fn();
  db.watch(d.list, listener);
  d.list.push(1);
  const search = vi.spyOn(WatchedChanges.prototype, 'markDue').mockImplementationOnce(() => {
    throw new RangeError('Maximum call stack size exceeded');
  });
  expect(() => db.watch(d, () => {})).toThrow(RangeError);
  search.mockRestore();
  await turn();
  await turn();
  expect(listener).toHaveBeenCalledTimes(1);
});
