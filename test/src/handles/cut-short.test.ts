// The structures that live in memory, when the stack runs out at each of their calls in turn.
import { expect, test } from 'vitest';
import { Ref } from '../../../engine/contract/values.js';
import { ObjectHandle } from '../../../src/handles/handle.js';
import { HandleTable } from '../../../src/handles/handle-table.js';
import { open, SortedMap } from '../../../src/index.js';
import { fixedBudget } from '../../../storage/base/index.js';
import { useThresholds } from '../../support/thresholds.js';

/** Runs `action` so many frames above the end of the stack, and returns whether it got through. */
function withRoom(frames: number, action: () => unknown): boolean {
  let [left, finished] = [frames, false];
  const dive = () => {
    try {
      dive();
    } catch {}
    if (left-- !== 0) return;
    action();
    finished = true;
  };
  dive();
  return finished;
}

/** Gives `round` ever more stack, from none to enough. Its first runs have plenty, so that all is compiled. */
function sweep(round: (attempt: (action: () => unknown) => boolean) => void) {
  for (let run = 0; run < 3; run++) round((action) => withRoom(2000, action));
  let cuts = 0;
  for (let frames = 0, before = -1; cuts > before; frames++) {
    before = cuts;
    round((action) => withRoom(frames, action) || !++cuts);
  }
  expect(cuts).toBeGreaterThan(0);
}

const upTo = (count) => Array.from({ length: count }, (_, n) => n);

test('each held handle stays the only one of its container, and remembers nothing outdated', () =>
  sweep((attempt) => {
    const table = new HandleTable(fixedBudget(3000), (ref) => new ObjectHandle(undefined, ref, Object));
    const refs = upTo(12).map((n) => new Ref(4 * n, 1, 'hash'));
    const held = refs.map((ref) => table.handleFor(ref));
    for (const handle of held) {
      table.remember(handle, 'key', 'old');
      attempt(() => table.handleFor(new Ref(handle.id + 1024, 1, 'hash')));
      table.forget(handle.id, 'key');
      expect([handle.recall('key', table.era), table.holds(handle.id)]).toEqual([undefined, true]);
    }
    attempt(() => table.handleFor(new Ref(0, 2, 'hash')));
    attempt(() => table.move(8, new Ref(12, 5, 'hash')));
    expect(held.filter((handle) => table.handleFor(handle) !== handle)).toEqual([]);
    for (const handle of held) table.letGo(handle);
  }));

test('a sorted map in memory has a key wholly or not at all', () => {
  useThresholds({ engine: { blockKeys: 2 } });
  sweep((attempt) => {
    const map = new SortedMap([[0, 0]]);
    for (const key of [4, 2, 3, 1]) attempt(() => map.set(key, key));
    for (const key of [0, 3]) attempt(() => map.delete(key));
    const present = upTo(5).filter((key) => map.has(key));
    expect([[...map], map.size, map.rank(9)]).toEqual([present.map((n) => [n, n]), present.length, present.length]);
  });
});

test('a scan and a cursor pass over no entry, and repeat none', () => {
  useThresholds({ engine: { firstScanEntries: 2 } });
  sweep((attempt) => {
    const map = new SortedMap(upTo(4).map((n) => [[n], n]));
    const [scan, cursor] = [map.entries(), map.cursor()];
    for (const next of [() => scan.next().value, () => cursor.next()]) {
      const seen = upTo(4).map((n) => {
        let pair: unknown;
        if (!attempt(() => (pair = next()))) {
          map.set([n], n);
          pair = next();
        }
        return pair[1];
      });
      expect(seen).toEqual(upTo(4));
    }
  });
});

test("a Set's iterator that has failed does not claim to be at the end", () => {
  const db = open(':memory:', { defaults: { set: new Set([1, 2]) } });
  const members = db.data.set.values();
  db.close();
  expect(() => members.next()).toThrow(/DEEP_CLOSED/);
  expect(() => members.next()).toThrow(/failed at an earlier step/);
});

test('the length given to an array from create-if-missing is stored by a later access', () => {
  const db = open(':memory:');
  const d = db.data;
  sweep((attempt) => {
    delete d.list;
    const list = (d.list ??= [1, 2, 3]);
    list.length = 1;
    attempt(() => d.other);
    expect(db.export()).toEqual({ list: [1] });
  });
  expect(db.verify().problems).toEqual([]);
  db.close();
});

test('a literal whose first tie was cut short writes to its next place', () => {
  const db = open(':memory:');
  const d = db.data;
  sweep((attempt) => {
    db.clear(d);
    const literal = { a: 0, b: 0 };
    attempt(() => (d.first ??= literal));
    delete d.first;
    Object.assign((d.second ??= literal), { a: 1, b: 2, c: 3 });
    expect(db.export()).toEqual({ second: { a: 1, b: 2, c: 3 } });
  });
  db.close();
});
