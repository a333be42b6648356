import assert from 'node:assert/strict';
import { open } from 'dbm-deep';
import { contents, newPath, turn } from './surroundings.mjs';

export const transactions = {
  'a synchronous transaction'() {
    const path = newPath();
    const db = open(path, { defaults: { ada: 100, bob: 0 } });
    const pay = () =>
      db.transaction(() => {
        db.data.bob += 70;
        db.data.ada -= 70;
        if (db.data.ada < 0) throw new Error('not enough money');
      });
    pay();
    assert.throws(pay, /not enough money/);
    db.close();
    assert.deepEqual(contents(path), { ada: 30, bob: 70 });
  },

  async 'async transactions that conflict'() {
    const path = newPath();
    const db = open(path, { defaults: { visits: 0 } });
    const visit = async () => {
      const seen = db.data.visits;
      await turn();
      db.data.visits = seen + 1;
    };
    await Promise.all(Array.from({ length: 8 }, () => db.transaction(visit)));
    db.close();
    assert.deepEqual(contents(path), { visits: 8 });
  },

  async 'code outside an async transaction stays outside'() {
    const path = newPath();
    const db = open(path, { defaults: { inside: 0, outside: 0 } });
    // What a runtime keeps of one transaction's context shows only in the next.
    for (let round = 0; round < 3; round++) {
      let resume;
      const failing = db.transaction(async () => {
        await turn();
        db.data.inside++;
        await new Promise((resolve) => (resume = resolve));
        assert.deepEqual([db.inTransaction, db.data.inside], [true, 1]);
        throw new Error('changed my mind');
      });
      do {
        assert.deepEqual([db.inTransaction, db.data.inside], [false, 0]);
        await Promise.race([failing, turn()]);
      } while (!resume);
      assert.deepEqual([db.inTransaction, db.data.inside], [false, 0]);
      db.data.outside++;
      resume();
      await assert.rejects(failing, /changed my mind/);
    }
    db.close();
    assert.deepEqual(contents(path), { inside: 0, outside: 3 });
  },

  'beginWork, with a commit, a rollback and a conflict'() {
    const path = newPath();
    const db = open(path, { defaults: { rooms: {} } });
    const rival = open(path);
    const book = (room) => {
      db.beginWork();
      db.data.rooms[room] ??= 'Ada';
    };
    book('green');
    db.commit();
    book('blue');
    db.rollback();
    book('red');
    rival.data.rooms.red = 'Bob';
    assert.throws(() => db.commit(), { code: 'DEEP_CONFLICT' });
    rival.close();
    db.close();
    assert.deepEqual(contents(path), { rooms: { green: 'Ada', red: 'Bob' } });
  },
};
