import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { openPostgresEngine } from '../../../../engine/postgres/index.js';
import { Caches, finish } from '../../../../storage/base/index.js';
import { openForTest } from '../../../support/database.js';
import { startServer } from './server.mjs';

let schemas = 0;

export const freshSchema = () => `test_${++schemas}`;

/** A server for the tests of one file. Its fields are there once they run. */
export function useServer(settings = {}, files = () => ({})) {
  const server = {} as Awaited<ReturnType<typeof startServer>>;
  // No test here cuts the power, and a crash of the server alone loses nothing without fsync.
  beforeAll(async () => void Object.assign(server, await startServer({ fsync: 'off', ...settings }, files())));
  afterAll(() => server.remove?.());
  return server;
}

/** An engine without the front end. It is verified when the test ends. */
export function openEngine(url: string, schema: string, { cacheSize = 2 ** 25, ...options } = {}) {
  const host = { holds: () => false, held: () => [], collect() {}, moved() {}, discarded() {} };
  const engine = openPostgresEngine(url, {
    host,
    create: true,
    readOnly: false,
    sync: 'commit',
    locking: 'auto',
    lockTimeout: 10_000,
    caches: new Caches(cacheSize, 'server'),
    maxTransactions: 255,
    fileOffset: 0,
    comparators: {},
    schema,
    ...options,
  });
  onTestFinished(() => {
    try {
      expect(finish(engine.verify()).problems).toEqual([]);
    } finally {
      engine.close();
    }
  });
  return engine;
}

/** For the shared suites: a new schema for each database. */
export const factoryOn = (server) => () => ({ target: server.url, options: { schema: freshSchema() } });

/** A new database that is verified when the test ends, and a way to run SQL in its schema. */
export function openOn(server, options = {}, url = server.url) {
  const schema = freshSchema();
  const db = openForTest(url, { schema, ...options });
  const sql = async (text: string) => (await server.query(`SET search_path = ${schema}; ${text}`)).at(-1).rows;
  return { db, d: db.data, schema, sql };
}

/** `{ u0: record, u1: record, … }`, too many to be fetched whole. */
export function users(count: number) {
  const record = (n) => ({ name: `User ${n}`, age: n, tags: ['a', 'b'], address: { city: `City ${n}` } });
  return Object.fromEntries(Array.from({ length: count }, (_, n) => [`u${n}`, record(n)]));
}
