import { setTimeout as delay } from 'node:timers/promises';
import { inspect } from 'node:util';
import { expect, test, vi } from 'vitest';
import { open } from '../../../src/index.js';
import { startActor } from '../../processes/actor.js';
import { connect, expectCode } from '../../support/database.js';
import { long } from '../../support/scratch.js';
import { startProxy } from './support/proxy.js';
import { PASSWORD } from './support/server.mjs';
import { openOn, users, useServer } from './support/servers.js';

const server = useServer();
const IMPATIENT = '?query_timeout=1000&connect_timeout=1';

function failure(action: () => unknown) {
  const error = expectCode(action, 'DEEP_IO');
  expect(inspect(error, { depth: null, showHidden: true })).not.toMatch(new RegExp(`${PASSWORD}|not-the-word`));
  return error.message;
}

const endSessions = () =>
  server.query("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE application_name = 'dbm-deep'");

test('a wrong password is named as the cause, and not shown', () => {
  const urls = [server.url.replace(PASSWORD, 'not-the-word'), `${server.url}?password=not-the-word`];
  for (const url of urls)
    expect(failure(() => open(url))).toMatch(/authentication failed.*Check the user and password/);
});

test('while the server is down every call fails, and afterwards the same objects and watchers go on', async () => {
  const { db, d } = openOn(server, { defaults: { user: { n: 1 } } });
  const { user } = d;
  const heard = vi.fn();
  db.watch(user, heard);
  await server.stop();
  try {
    for (const call of [() => open(server.url), () => user.n, () => (user.n = 5), () => db.transaction(() => {})]) {
      expect(failure(call)).toMatch(/can't connect to .*ECONNREFUSED/);
    }
    await expect(db.transaction(async () => {})).rejects.toMatchObject({ code: 'DEEP_IO' });
  } finally {
    await server.start();
  }
  expect(++user.n).toBe(2);
  await vi.waitFor(() => expect(heard).toHaveBeenCalled(), 20_000);
  heard.mockClear();
  connect(db).data.user.n++;
  await vi.waitFor(() => expect(heard).toHaveBeenCalledWith({ version: db.version }), 20_000);
});

test('a server that falls silent is given up on', async () => {
  const proxy = await startProxy(server);
  const { db, d } = openOn(server, { defaults: { n: 1 }, lockTimeout: 100 }, proxy.url + IMPATIENT);
  expect(d.n).toBe(1);
  await delay(2);
  proxy.set('hang');
  expect(failure(() => d.n)).toMatch(/no answer in 1000 ms\. Nothing was written/);
  expect(failure(() => d.n)).toMatch(/can't connect/);
  proxy.set('pass');
  db.beginWork();
  d.n++;
  db.stats();
  proxy.set('hang');
  expect(failure(() => db.commit())).toMatch(/outcome of the commit is unknown/);
  proxy.set('pass');
  expect(d.n).toBe(1);
});

test('a long job is waited for while the server is working on it', async () => {
  const { db, sql } = openOn(server, {}, server.url + IMPATIENT);
  const busy = sql('LOCK orphans; SELECT pg_sleep(1.6)');
  await vi.waitFor(async () =>
    expect(await sql("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).toHaveLength(1),
  );
  expect(db.stats().sectors).toBe(2);
  await busy;
});

const commits = {
  'a plain write': (db) => db.data.list.push('a', { b: 1 }),
  'a transaction': (db) => db.transaction(() => db.data.list.push('a') + db.data.list.push({ b: 1 })),
  'an async transaction': (db) => db.transaction(async () => db.data.list.push('a') + db.data.list.push({ b: 1 })),
};

test.each(Object.keys(commits))(
  '%s whose connection is cut is settled with the server, and applied once',
  async (name) => {
    const proxy = await startProxy(server);
    const { db, d } = openOn(server, { defaults: { list: [] } }, proxy.url);
    proxy.set('cutBeforeCommit');
    // What an exclusive transaction has done ends with its session.
    if (name === 'a transaction') {
      expect(failure(() => commits[name](db))).toMatch(/Nothing was written/);
      expect(connect(db).export()).toEqual({ list: [] });
    }
    await commits[name](db);
    expect(connect(db).export()).toEqual({ list: ['a', { b: 1 }] });
    proxy.set('cutAfterCommit');
    await commits[name](db);
    expect(connect(db).export()).toEqual({ list: ['a', { b: 1 }, 'a', { b: 1 }] });
    expect(d.list.push('next')).toBe(5);
  },
);

test.each(['cutBeforeCommit', 'cutAfterCommit'] as const)('a write gives its result after %s', async (cut) => {
  const proxy = await startProxy(server);
  const { db, d } = openOn(server, { defaults: { n: 5, list: [{ a: 1 }, 'b', 'c'] } }, proxy.url);
  const { list } = d;
  const calls = [
    () => db.increment(d, 'n', 2),
    () => list.push('d'),
    () => list.shift().a,
    () => list.pop(),
    () => d.n++,
  ];
  const results = calls.map((call) => {
    proxy.set(cut);
    return call();
  });
  expect(results).toEqual([7, 4, 1, 'd', 7]);
  expect(connect(db).export()).toEqual({ n: 8, list: ['b', 'c'] });
});

test('a commit that was given up cannot arrive after it has been sent again', async () => {
  const { db, d, sql } = openOn(server, { defaults: { n: 0 }, lockTimeout: 100 }, server.url + IMPATIENT);
  d.n++;
  await sql(`CREATE SEQUENCE calls;
    CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      IF nextval('calls') = 1 THEN PERFORM pg_sleep(1.5); END IF; RETURN NULL; END $$;
    CREATE TRIGGER stall BEFORE INSERT ON containers FOR EACH STATEMENT EXECUTE FUNCTION stall()`);
  db.beginWork();
  d[`key ${d.n}`] = {};
  db.commit();
  await vi.waitFor(
    async () => expect(await sql("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).toEqual([]),
    5000,
  );
  expect(connect(db).export()).toEqual({ n: 1, 'key 1': {} });
  expect(await sql('SELECT last_value::int FROM calls')).toEqual([{ last_value: 2 }]);
});

test('a record that was shifted reaches its promise, though the server has gone since', async () => {
  const proxy = await startProxy(server);
  const { db, d } = openOn(server, { defaults: { jobs: [{ id: 1 }] } }, proxy.url + IMPATIENT);
  const job = await (async () => [d.jobs.shift(), proxy.set('hang')][0])();
  proxy.set('pass');
  await vi.waitFor(() => expect(db.export([job, d.jobs])).toEqual([{ id: 1 }, []]), 10_000);
});

test('an async transaction whose session is ended runs again', async () => {
  const { db, d } = openOn(server, { defaults: { users: users(100) } });
  let runs = 0;
  await db.transaction(async () => {
    if (++runs === 1) await endSessions();
    d.users.u70.age++;
  });
  expect([runs, connect(db).data.users.u70.age]).toEqual([2, 71]);
});

test('a transaction or lock whose session was ended writes nothing more', async () => {
  const { db, d, schema } = openOn(server, { defaults: { n: 0 } });
  const locked = db.lock(async () => {
    await endSessions();
    expect(failure(() => d.n++)).toMatch(/lost the session/);
    expect(failure(() => db.transaction(() => d.n++))).toMatch(/lost the session/);
  });
  await expect(locked).rejects.toThrow(
    /^DEEP_IO: lost the session that held the lock.* What was written under it stands/,
  );
  const flags = new Int32Array(new SharedArrayBuffer(4));
  const actor = startActor('src/index.ts', { url: server.url, schema, flags }, { thread: true });
  const outcome = actor.run(({ open, url, schema, flags, say }) => {
    const db = open(url, { schema });
    db.transaction(() => {
      db.data.n = 1;
      db.transaction(() => say('written'));
      Atomics.wait(flags, 0, 0);
      db.data.more = 2;
    });
  });
  await actor.hears();
  await endSessions();
  Atomics.store(flags, 0, 1);
  Atomics.notify(flags, 0);
  await expect(outcome).rejects.toMatchObject({ code: 'DEEP_IO' });
  expect(db.export()).toEqual({ n: 0 });
});

test('processes keep a counter and a bank total right through restarts and crashes', async () => {
  const accounts = Object.fromEntries(['a', 'b', 'c', 'd'].map((name) => [name, { balance: 100 }]));
  const { db, d, schema } = openOn(server, { defaults: { accounts, count: 0, plain: 0, done: {}, stop: false } });
  const work = async ({ open, url, schema, say }, me) => {
    const db = open(url, { schema });
    const d = db.data;
    const result = { acknowledged: 0, unknown: 0, moves: 0, totals: [] };
    // `done` makes a move safe to repeat after an unknown outcome.
    const move = () => {
      if (d.done[me] === result.moves + 1) return;
      d.accounts['abcd'[(me + result.moves) % 4]].balance -= 7;
      d.accounts['abcd'[(me + 3 * result.moves + 1) % 4]].balance += 7;
      d.count++;
      d.done[me] = result.moves + 1;
    };
    for (let incrementing = false; ; incrementing = false) {
      try {
        await (me === 0 ? db.transaction(move) : db.transaction(async () => move()));
        result.moves++;
        incrementing = true;
        db.increment(d, 'plain');
        incrementing = false;
        result.acknowledged++;
        const total = Object.values(db.export(d.accounts)).reduce((sum, { balance }) => sum + balance, 0);
        if (!result.totals.includes(total)) result.totals.push(total);
        say('moved');
        if (d.stop) return result;
      } catch (error) {
        if (error.code !== 'DEEP_IO') throw error;
        if (incrementing && /unknown/.test(error.message)) result.unknown++;
        await new Promise((resolve) => setTimeout(resolve, 20));
      }
    }
  };
  const actors = [0, 1, 2].map(() => startActor('src/index.ts', { url: server.url, schema }));
  const running = Promise.all(actors.map((actor, me) => actor.run(work, me)));
  const progress = () =>
    Promise.race([running, Promise.all(actors.map((actor) => actor.hears(actor.said.length + 8)))]);
  for (let round = 0; round < (long ? 30 : 2); round++) {
    await progress();
    await server.stop(round % 2 ? 'fast' : 'immediate');
    await server.start();
  }
  await progress();
  d.stop = true;
  const results = await running;
  const sum = (field) => results.reduce((total, result) => total + result[field], 0);
  expect(results.map(({ totals }) => totals)).toEqual([[400], [400], [400]]);
  expect(d.count).toBe(sum('moves'));
  expect(d.plain).toBeGreaterThanOrEqual(sum('acknowledged'));
  expect(d.plain).toBeLessThanOrEqual(sum('acknowledged') + sum('unknown'));
  expect(db.verify().ok).toBe(true);
});
