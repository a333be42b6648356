import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { open } from 'dbm-deep';
import { commandLine, contents, newPath, startRole, until } from './surroundings.mjs';

export const sharing = {
  async 'contending processes, and a watcher of them'() {
    const path = newPath();
    const db = open(path, { defaults: { total: 0, counts: {} } });
    const names = ['ada', 'bob'];
    let seen = {};
    db.watch(db.data.counts, () => (seen = db.export(db.data.counts)));
    const counters = names.map((name) => startRole('count', path, name));
    try {
      await until(() => names.every((name) => seen[name] > 0));
      for (let n = 0; n < 30; n++) db.transaction(() => db.data.total++);
    } finally {
      writeFileSync(`${path}.stop`, '');
    }
    for (const { ended } of counters) assert.equal(await ended, 0);
    db.close();

    const [ada, bob] = names.map((name) => Number(readFileSync(`${path}.${name}`, 'utf8')));
    assert.deepEqual(contents(path), { total: 30 + ada + bob, counts: { ada, bob } });
  },

  async 'a holder of the lock that is killed'() {
    const path = newPath();
    const db = open(path, { defaults: { n: 0 } });
    const impatient = open(path, { lockTimeout: 50 });
    const holder = startRole('hold', path);
    let waiting;
    try {
      await until(() => existsSync(`${path}.held`));
      assert.throws(() => (impatient.data.n = -1), { code: 'DEEP_LOCKED' });
      waiting = db.transaction(async () => ++db.data.n);
    } finally {
      holder.kill();
    }
    assert.equal(await waiting, 1);
    await holder.ended;
    impatient.close();
    db.close();
    assert.deepEqual(contents(path), { n: 1 });
  },

  'the command line'() {
    const path = newPath();
    writeFileSync(`${path}.json`, '{ "users": { "ada": { "age": 36 } } }');
    commandLine('import', path, `${path}.json`);
    const db = open(path);
    // A tight loop keeps the lock between commits, and the event loop does not run before the command wants it.
    let n = 0;
    for (const end = process.uptime() + 0.3; process.uptime() < end; ) db.data.n = ++n;
    commandLine('set', path, 'users.ada.age', '37');
    assert.equal(db.data.users.ada.age, 37);
    db.close();
    commandLine('export', path, '-o', `${path}.json`);
    assert.equal(readFileSync(`${path}.json`, 'utf8'), `{"users":{"ada":{"age":37}},"n":${n}}`);
    assert.deepEqual(contents(path), { users: { ada: { age: 37 } }, n });
  },
};
