// What the program does as a child of itself.
import { existsSync, writeFileSync, writeSync } from 'node:fs';
import { open } from 'dbm-deep';
import { sleep } from './surroundings.mjs';

function commitByHand(db, change) {
  for (;;) {
    db.beginWork();
    change();
    try {
      return db.commit();
    } catch (error) {
      if (error.code !== 'DEEP_CONFLICT') throw error;
    }
  }
}

export const roles = {
  /** Counts with each kind of transaction until some time after it is told to stop, and notes how far it came. */
  async count(path, name) {
    const db = open(path);
    const addOne = () => {
      db.data.total++;
      db.data.counts[name] = (db.data.counts[name] ?? 0) + 1;
    };
    const ways = [
      () => db.transaction(addOne),
      () => db.transaction(async () => addOne()),
      () => commitByHand(db, addOne),
    ];
    let commits = 0;
    for (let left = 30; left > 0; ) {
      await ways[commits++ % ways.length]();
      if (commits === 1) writeSync(1, 'counting\n');
      // Until then it leaves the processor to those that are still starting.
      if (existsSync(`${path}.stop`)) left--;
      else sleep(10);
    }
    db.close();
    writeFileSync(`${path}.${name}`, String(commits));
  },

  hold(path) {
    const db = open(path);
    db.transaction(() => {
      db.data.n = 100;
      writeFileSync(`${path}.held`, '');
      sleep(60_000);
    });
  },
};
