// What programs do with a database, to be tried in each kind of deployment.
import { setTimeout as delay } from 'node:timers/promises';
import { expect } from 'vitest';

export const shop = (owner: string) => ({
  owner,
  count: 0,
  log: [],
  users: { ada: { age: 36, visits: 0 }, bob: { age: 17, visits: 0 } },
});

/** Each needs one session of the server at a time, and adds 1 to `count`. */
export const singleSteps = {
  'an assignment': (db) => db.data.count++,
  increment: (db) => db.increment(db.data, 'count'),
  'a queue': (db) => {
    db.data.log.push({ by: 1 });
    db.append(db.data.log, { by: 0 });
    db.data.count += db.data.log.shift().by + db.data.log.shift().by;
  },
  'a query': (db) => {
    expect(db.find(db.data.users, { age: { $gt: 18 } }).map(({ age }) => age)).toEqual([36]);
    db.data.count += db.count(db.data.users, { age: { $lt: 18 } });
  },
  'a transaction with an inner one': (db) =>
    db.transaction(() => {
      db.data.count++;
      const failing = () => {
        db.data.count += 100;
        throw new Error('undone');
      };
      expect(() => db.transaction(failing)).toThrow('undone');
    }),
  beginWork: (db) => {
    db.beginWork();
    db.data.count += 100;
    db.rollback();
    db.beginWork();
    db.data.count++;
    db.commit();
  },
  'an async transaction': (db) =>
    db.transaction(async () => {
      await delay(1);
      db.data.count++;
    }),
  'upkeep and long jobs': async (db) => {
    db.data.ring = {};
    db.data.ring.self = db.data.ring;
    delete db.data.ring;
    db.optimize();
    await db.promises.optimize();
    expect(db.stats().sectors).toBeGreaterThan(0);
    expect(db.verify().problems).toEqual([]);
    await db.promises.import({ count: (await db.promises.export()).count + 1 });
    db.flush();
  },
};

/** These also write while another session holds a lock or a snapshot. */
export const allSteps = {
  ...singleSteps,
  'a lock': (db) => db.lock(() => db.data.count++),
  'an async lock': (db) =>
    db.lock(async () => {
      await delay(1);
      db.data.count++;
    }),
  'a snapshot': (db) => {
    const snapshot = db.snapshot();
    const before = db.data.count++;
    expect(snapshot.data.count).toBe(before);
    snapshot.close();
  },
};

/** Takes all the steps on a new `shop`, and gives what it must hold then. */
export async function takeSteps(db, steps = allSteps) {
  const { owner } = db.data;
  for (const step of Object.values(steps)) await step(db);
  return { ...shop(owner), count: Object.keys(steps).length };
}

export const visitors = (visits: number) => ({
  total: 50 * visits,
  users: Object.fromEntries(Array.from({ length: 50 }, (_, id) => [`u${id}`, { visits }])),
});

/** Fifty requests at a time on `visitors`, which overlap as those of a web server do. */
export function crowd(db, rounds: number) {
  const { users } = db.data;
  const client = async (_, id: number) => {
    for (let round = 0; round < rounds; round++) {
      await delay((id * 7 + round * 13) % 40);
      await db.transaction(async () => {
        const user = users[`u${id}`];
        await delay(id % 20);
        user.visits++;
      });
      db.increment(db.data, 'total');
    }
  };
  return Promise.all(Array.from({ length: 50 }, client));
}
