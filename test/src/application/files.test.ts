// What only a file has, and what takes several processes.
import { spawnSync } from 'node:child_process';
import { expect, test, vi } from 'vitest';
import { z } from 'zod';
import { startActor } from '../../processes/actor.js';
import { bundled } from '../../support/build.js';
import { connect, expectCode, openForTest, scratchDatabase, targetOf } from '../../support/database.js';
import { scratchFile } from '../../support/scratch.js';
import { useThresholds } from '../../support/thresholds.js';

const validate = { 'users.*': z.object({ age: z.number() }) };

test('a branch is checked when it commits, with what it took over from another', () => {
  const db = scratchDatabase({ validate, defaults: { users: {} } });
  const first = db.branch();
  first.data.users.ada = { age: 'old' };
  const [second, mended] = [first.branch(), first.branch()];
  for (const branch of [first, second]) expectCode(() => branch.commit(), 'DEEP_INVALID');
  mended.data.users.ada.age = 37;
  mended.commit();
  expect(connect(db).export()).toEqual({ users: { ada: { age: 37 } } });
});

test('a version that does not fit is not restored', () => {
  const db = scratchDatabase({ defaults: { users: { ada: { age: 'old' } } } });
  db.tag('invalid');
  db.data.users.ada.age = 37;
  db.tag('valid');
  const checked = connect(db, { validate });
  expectCode(() => checked.restore('invalid'), 'DEEP_INVALID');
  checked.data.users.ada.age++;
  checked.restore('valid');
  expect(db.export()).toEqual({ users: { ada: { age: 37 } } });
});

test('a long transaction that is checked early still commits only what fits', () => {
  useThresholds({ engine: { uncheckedChanges: 2 } });
  const db = scratchDatabase({ validate, defaults: { users: { ada: { age: 1 } } } });
  const { users } = db.data;
  const fill = () => {
    for (let age = 0; age < 50; age++) users[age] = { age };
  };
  const invalid = [
    () => [fill(), (users[3].age = 'late')],
    () => [(users.ada.age = 'early'), fill()],
    () => [(users.ada.age = 'back'), db.beginWork(), (users.ada.age = 2), fill(), db.rollback()],
  ];
  for (const work of invalid) expectCode(() => db.transaction(work), 'DEEP_INVALID');
  db.transaction(() => [(users.ada.age = 'mended'), fill(), (users.ada.age = 2)]);
  expect(Object.keys(connect(db).data.users)).toHaveLength(51);
});

test('a rollback past an early check does not bring up values that the transaction left alone', () => {
  useThresholds({ engine: { uncheckedChanges: 2 } });
  const db = connect(scratchDatabase({ defaults: { users: { ada: { age: 1 }, old: { age: 'old' } } } }), { validate });
  const { users } = db.data;
  db.transaction(() => {
    users.ada.age = 2;
    db.beginWork();
    for (let age = 0; age < 50; age++) users[age] = { age };
    db.rollback();
  });
  expect(connect(db, { validate: undefined }).export().users).toEqual({ ada: { age: 2 }, old: { age: 'old' } });
  users.old.age = 3;
});

test('a write through a live object is refused, and the object goes back', () => {
  const db = scratchDatabase({ validate, assign: 'live', defaults: { users: {} } });
  const ada = { age: 1 };
  db.data.users.ada = ada;
  expectCode(() => (ada.age = 'old'), 'DEEP_INVALID');
  expect([ada.age, connect(db).data.users.ada.age]).toEqual([1, 1]);
});

test("a refused delete on a live object does not cost another object's", () => {
  const db = scratchDatabase({ validate, assign: 'live', defaults: { users: {} } });
  const [ada, bob] = [{ age: 1 }, { age: 2, token: 'x' }];
  Object.assign(db.data.users, { ada, bob });
  delete ada.age;
  delete bob.token;
  expectCode(() => db.close(), 'DEEP_INVALID');
  expect(connect(db).export()).toEqual({ users: { ada: { age: 1 }, bob: { age: 2 } } });
});

test('processes that start together run each migration once, after one was killed in the middle', async () => {
  const path = scratchFile();
  const killed = startActor('src/index.ts', { path });
  killed.run(({ open, path, say }) => {
    const stall = (data) => [
      data.log.push('half'),
      say('migrating'),
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0),
    ];
    open(path, { defaults: { log: [] }, migrations: [stall] });
  });
  await killed.hears();
  const seen = Array.from({ length: 5 }, () =>
    startActor('src/index.ts', { path }).run(({ open, path }) => {
      const migrations = ['a', 'b', 'c'].map((name) => (data) => data.log.push(name));
      return open(path, { defaults: { log: [] }, migrations }).export().log;
    }),
  );
  await killed.kill();
  expect(await Promise.all(seen)).toEqual(new Array(5).fill(['a', 'b', 'c']));
  openForTest(path);
});

test('an idle connection takes up the expiry of a process that has ended by itself', async () => {
  const idle = scratchDatabase({ defaults: { sessions: [] } });
  const program = `const { open } = await import(${JSON.stringify(bundled('src/index.ts'))});
    const db = open(process.argv[1]);
    db.createIndex('expiry', db.data.sessions, 'at', { expireAfter: 200 });
    db.data.sessions.push({ at: new Date() }, { at: Date.now() + 1e9 });`;
  const child = spawnSync(process.execPath, ['--input-type=module', '-e', program, targetOf(idle)], {
    timeout: 60_000,
  });
  expect([child.status, String(child.stderr)]).toEqual([0, '']);
  const { sessions } = connect(idle, { readOnly: true }).data;
  await vi.waitFor(() => expect(sessions).toHaveLength(1), 30_000);
});
