import { setTimeout as delay } from 'node:timers/promises';
import pg from 'pg';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Layout, Parcel } from '../../../engine/contract/values.js';
import { finish } from '../../../storage/base/task.js';
import { startActor } from '../../processes/actor.js';
import { connect, expectCode, spoiledOnPurpose } from '../../support/database.js';
import { freshSchema, openEngine, openOn, users, useServer } from './support/servers.js';

const server = useServer();

test("an object that one connection removed and holds survives another's optimize, until it closes", () => {
  const { db, d } = openOn(server);
  const other = connect(db);
  const empty = db.stats().sectors;
  d.job = { steps: [{ n: 1 }] };
  d.job.self = d.job;
  const { job } = d;
  const seenByOther = other.data.job;
  delete d.job;
  connect(db).optimize();
  db.optimize();
  job.steps[0].n++;
  expect(db.export(job.steps)).toEqual([{ n: 2 }]);
  db.close();
  connect(other).optimize();
  expect(other.stats().sectors).toBe(empty);
  expectCode(() => seenByOther.steps, 'DEEP_STALE');
  expectCode(() => (other.data.back = seenByOther), 'DEEP_STALE');
});

test('optimize collects what a killed process had removed', async () => {
  const { db, schema } = openOn(server);
  const empty = db.stats().sectors;
  const actor = startActor('src/index.ts', { url: server.url, schema });
  await actor.run((own) => {
    const { data } = own.open(own.url, { schema: own.schema });
    data.list = [new Map([[{ key: 1 }, [2]]])];
    own.held = data.list;
    delete data.list;
  });
  db.optimize();
  expect(db.stats().sectors).toBe(empty + 8);
  await actor.kill();
  await vi.waitFor(() => expect(db.optimize() && db.stats().sectors).toBe(empty), 20_000);
});

test('what is put back while optimize searches is kept', () => {
  const { db, d, schema } = openOn(server, { defaults: { a: { b: [1] } } });
  const { a } = d;
  const remover = connect(db);
  remover.data.a.self = remover.data.a;
  delete remover.data.a;
  remover.close();
  finish(openEngine(server.url, schema).optimize(), ({ phase }) => {
    if (phase === 'collect') d.back = a.b;
  });
  expect(db.export()).toEqual({ back: [1] });
  expectCode(() => a.b, 'DEEP_STALE');
});

test('replaced records are deleted as the database runs', () => {
  const engine = openEngine(server.url, freshSchema());
  const { live, root } = engine;
  const keys = Array.from({ length: 100 }, (_, n) => `k${n}`);
  const record = [new Layout('hash', undefined, ['tags'], 1), new Layout('array', undefined, [], 1), 'tag'];
  for (let round = 0; round < 20; round++) {
    live.atomic(() => live.assign(root, keys, new Parcel(keys.flatMap(() => record))));
  }
  expect(engine.stats().sectors).toBeLessThan(4 * 500);
});

test.each([
  ["DELETE FROM entries WHERE key = 'name'", /size 4, which its 3 entries/],
  ["DELETE FROM containers WHERE kind = 'array'", /refers to array \d+, which does not exist/],
  ["UPDATE entries SET key = 'nom' WHERE key = 'name'", /filed under another key/],
  ["UPDATE entries SET value = 'old' WHERE key = 'age'", /number is malformed/],
  ["UPDATE containers SET origin = 1 WHERE kind = 'array'", /do not fit/],
  ['ALTER SEQUENCE ids RESTART', /sequence ids/],
])('verify finds the damage of %s', async (damage, problem) => {
  const { db, sql } = openOn(server, { defaults: users(1) });
  await sql(damage);
  expect(db.verify()).toEqual({ ok: false, problems: expect.arrayContaining([expect.stringMatching(problem)]) });
  if (damage.includes('old')) expectCode(() => db.data.u0.age, 'DEEP_CORRUPT');
  spoiledOnPurpose(db).close();
});

test('a watcher hears of commits under its object, and writers notify only while it listens', async () => {
  const { db, d, sql } = openOn(server, { defaults: { users: users(2), other: {} } });
  const writer = connect(db);
  const [{ channel }] = await sql(
    "SELECT 'dbm_deep_' || md5(identity::text || tableoid || current_database()) AS channel FROM dbm_deep",
  );
  const tap = new pg.Client(server.url);
  onTestFinished(() => tap.end());
  let notifications = 0;
  await tap.on('notification', () => notifications++).connect();
  await tap.query(`LISTEN ${channel}`);

  writer.data.users.u0.age++;
  const heard = [];
  const stop = db.watch(d.users, ({ version }) => heard.push(version));
  writer.data.other.n = 1;
  writer.beginWork();
  writer.data.users.u0.age++;
  writer.rollback();
  writer.transaction(() => (writer.data.users.u1.address.city = 'Oslo'));
  await vi.waitFor(() => expect(heard).toEqual([db.version]), 20_000);
  stop();
  await vi.waitFor(async () => expect(await sql('SELECT FROM watchers')).toEqual([]), 20_000);
  writer.data.users.u0.age++;
  await tap.query(`NOTIFY ${channel}`);
  await delay(20);
  expect([notifications, heard.length]).toEqual([2, 1]);
});

test('each element goes to one of the processes that wait for it', async () => {
  const { d, schema } = openOn(server, { defaults: { jobs: [] } });
  const takers = [0, 1].map(() => startActor('src/index.ts', { url: server.url, schema }));
  const taken = takers.map((taker) =>
    taker.run(async ({ open, url, schema, say }) => {
      const db = open(url, { schema });
      const mine = [];
      say('ready');
      for (let job = await db.promises.take(db.data.jobs); job; job = await db.promises.take(db.data.jobs)) {
        mine.push(job.n);
      }
      return mine;
    }),
  );
  await Promise.all(takers.map((taker) => taker.hears()));
  const all = Array.from({ length: 60 }, (_, n) => n);
  for (const n of all) {
    d.jobs.push({ n });
    if (n % 10 === 0) await delay(15);
  }
  d.jobs.push(null, null);
  expect((await Promise.all(taken)).flat().sort((a, b) => a - b)).toEqual(all);
});

test('max_staleness holds back neither a taker nor a write', async () => {
  const { db, d, schema } = openOn(server, { defaults: { jobs: [], hash: {} } }, `${server.url}?max_staleness=600000`);
  const actor = startActor('src/index.ts', { url: server.url, schema });
  await actor.run((own) => void (own.data = own.open(own.url, { schema: own.schema }).data));
  const { jobs, hash } = d;
  expect(jobs.length).toBe(0);
  await actor.run(({ data }) => data.jobs.push('before'));
  expect(jobs.length).toBe(0);
  expect(await db.promises.take(jobs)).toBe('before');
  const next = db.promises.take(jobs);
  await actor.run(({ data }) => data.jobs.push('after'));
  expect(await next).toBe('after');

  expect(hash.key).toBe(undefined);
  await actor.run(({ data }) => (data.hash.key = 1));
  delete hash.key;
  expect(connect(db).data.hash.key).toBe(undefined);
});
