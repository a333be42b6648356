// A handle remembers what was read through it. Each test reads first, so that there is something to go stale.
import { describe, expect, test } from 'vitest';
import { connected, mainKinds } from '../../processes/support.js';
import { connect, expectCode, scratchDatabase, targetOf } from '../../support/database.js';

const UNDO = new Error('undo');
const keysUpTo = (count: number) => Array.from({ length: count }, (_, n) => `k${n}`);
const filled = (count: number, value: unknown) => Object.fromEntries(keysUpTo(count).map((key) => [key, value]));

function rolledBack(db, work: () => void) {
  expect(() =>
    db.transaction(() => {
      work();
      throw UNDO;
    }),
  ).toThrow(UNDO);
}

const byProperty = {
  make: (entries) => entries,
  get: (box, key) => box[key],
  set: (box, key, value) => Reflect.set(box, key, value),
  remove: (box, key) => Reflect.deleteProperty(box, key),
};
const byMethod = {
  make: (entries) => new Map(Object.entries(entries)),
  get: (box, key) => box.get(key),
  set: (box, key, value) => box.set(key, value),
  remove: (box, key) => box.delete(key),
};

describe.each([
  { name: 'a record', size: 2, ...byProperty },
  { name: 'a large object', size: 100, ...byProperty },
  { name: 'a small Map', size: 2, ...byMethod },
  { name: 'a large Map', size: 100, ...byMethod },
])('$name', ({ size, make, get, set, remove }) => {
  function setUp(options = {}) {
    // Records get a shape, and with it the short way to write a field, once four have had their keys.
    const boxes = Array.from({ length: 6 }, () => make(filled(size, 'old')));
    const db = scratchDatabase({ sync: 'never', defaults: { boxes }, ...options });
    const box = db.data.boxes[5];
    const shows = (value) => {
      for (const _ of [1, 2, 3]) expect(keysUpTo(size).map((key) => get(box, key))).toEqual(Array(size).fill(value));
    };
    const fill = (value, through = db) => {
      for (const key of keysUpTo(size)) set(through.data.boxes[5], key, value);
    };
    shows('old');
    return { db, box, shows, fill };
  }

  test('shows its own writes of every kind', () => {
    const { db, box, shows, fill } = setUp();
    for (const value of [0, null, false, '', 'x'.repeat(300), undefined, 1n, 'new']) {
      fill(value);
      shows(value);
    }
    for (const key of keysUpTo(size)) remove(box, key);
    shows(undefined);
    fill(1);
    shows(1);
    for (const key of keysUpTo(size)) db.increment(box, key);
    shows(2);
    db.clear(box);
    shows(undefined);
  });

  test.each([2 ** 26, 2 ** 16])('goes back with each savepoint, with a cache of %i bytes', (cacheSize) => {
    const { db, shows, fill } = setUp({ cacheSize });
    rolledBack(db, () => {
      fill('outer');
      shows('outer');
      rolledBack(db, () => {
        fill('inner');
        // With the small cache, this has the changes so far written out.
        db.data.ballast = filled(3000, 'ballast');
        shows('inner');
      });
      shows('outer');
    });
    shows('old');
  });

  test('keeps an async transaction and the code around it apart', async () => {
    const { db, shows, fill } = setUp();
    const running = db.transaction(async () => {
      fill('new');
      await null;
      shows('new');
    });
    shows('old');
    await running;
    shows('new');
  });

  test('stands still in beginWork, and moves on after it', () => {
    const { db, shows, fill } = setUp();
    db.beginWork();
    fill('theirs', connect(db));
    shows('old');
    fill('mine');
    shows('mine');
    db.rollback();
    shows('theirs');
  });

  test("shows a branch's commit", () => {
    const { db, shows, fill } = setUp();
    const branch = db.branch();
    fill('new', branch);
    shows('old');
    branch.commit();
    shows('new');
  });

  test.each(['this', 'another'])('follows restore and optimize by %s connection', (which) => {
    const { db, shows, fill } = setUp();
    const writer = which === 'this' ? db : connect(db);
    writer.tag('before');
    fill('new', writer);
    shows('new');
    writer.restore('before');
    shows('old');
    // The checkpoints of optimize leave no commit to replay.
    fill('newer', writer);
    writer.optimize();
    shows('newer');
  });

  test('is stale once another connection has reclaimed it, and closed with its database', () => {
    const { db, box } = setUp();
    const { boxes } = db.data;
    const other = connect(db);
    other.data.boxes.length = 5;
    other.close();
    expectCode(() => get(box, 'k0'), 'DEEP_STALE');
    const kept = boxes[0];
    expect(get(kept, 'k0')).toBe('old');
    db.close();
    expectCode(() => get(kept, 'k0'), 'DEEP_CLOSED');
  });
});

test.each([2, 100])('an import shows in the object of %i keys that it merges into', (size) => {
  const db = scratchDatabase({ defaults: { o: filled(size, 'old') } });
  const seen = () => new Set(keysUpTo(size).map((key) => db.data.o[key]));
  expect([seen(), seen()]).toEqual([new Set(['old']), new Set(['old'])]);
  db.import({ o: filled(size, 'new') });
  expect(seen()).toEqual(new Set(['new']));
});

test('an object that a rollback took back is stale, though its id is given out again', () => {
  const db = scratchDatabase();
  let made: { n: number };
  rolledBack(db, () => {
    db.data.o = { n: 1 };
    made = db.data.o;
    expect(made.n).toBe(1);
  });
  expect(db.data.o).toBeUndefined();
  db.data.o = { n: 2 };
  expect(db.data.o.n).toBe(2);
  expectCode(() => made.n, 'DEEP_STALE');
});

test("another process's commit shows as soon as it says so", async () => {
  const db = scratchDatabase({ defaults: { o: { n: 0 } } });
  const other = await connected(targetOf(db), mainKinds[0]);
  const { o } = db.data;
  for (let n = 0; n < 20; n++) {
    expect([o.n, o.n]).toEqual([n, n]);
    await other.run(({ d }) => d.o.n++);
  }
});

test('cascades, nullified fields and refused writes show in records and look-ups', () => {
  const defaults = { teams: { a: {}, b: {} }, users: { ada: { team: 'a', backs: 'b' }, bob: { team: 'b' } } };
  const db = scratchDatabase({ defaults });
  const { teams, users } = db.data;
  const { ada, bob } = users;
  const byTeam = db.createIndex('team', users, 'team', { unique: true, references: teams, onDelete: 'cascade' });
  db.createIndex('backs', users, 'backs', { references: teams, onDelete: 'nullify' });
  const seen = () => [users.bob, ada.team, ada.backs, byTeam.get('a'), byTeam.get('b')];
  expect(seen()).toEqual([bob, 'a', 'b', ada, bob]);
  expectCode(() => Object.assign(ada, { team: 'b' }), 'DEEP_CONSTRAINT');
  expect(seen()).toEqual([bob, 'a', 'b', ada, bob]);
  delete teams.b;
  expect(seen()).toEqual([undefined, 'a', null, ada, undefined]);
});
