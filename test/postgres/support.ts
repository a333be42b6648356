import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { openPostgresEngine } from '../../engine/postgres/index.js';
import { Layout, Parcel } from '../../engine/values.js';
import { finish } from '../../storage/task.js';
import { startServer } from './server.mjs';

let schemas = 0;

export const freshSchema = () => `test_${++schemas}`;

/** A server for the tests of one file. Its fields are there once they run. */
export function useServer(settings = {}) {
  const server = {} as Awaited<ReturnType<typeof startServer>>;
  // No test here cuts the power, and a crash of the server alone loses nothing without fsync.
  beforeAll(async () => void Object.assign(server, await startServer({ fsync: 'off', ...settings })));
  afterAll(() => server.remove?.());
  return server;
}

/** An engine without the front end. `held` stands for the program's handles. It is verified when the test ends. */
export function openEngine(url: string, schema: string, options = {}) {
  const held = new Set<number>();
  const discarded: number[] = [];
  const host = {
    holds: (id) => held.has(id),
    held: () => held,
    collect() {},
    moved() {},
    discarded: (id) => discarded.push(id),
  };
  const engine = openPostgresEngine(url, {
    host,
    create: true,
    readOnly: false,
    sync: 'commit',
    locking: 'auto',
    lockTimeout: 10_000,
    cacheSize: 2 ** 25,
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
  return Object.assign(engine, { held, discarded });
}

export const emptyContainer = (kind) => new Parcel([new Layout(kind, undefined, [], 0)]);

export const codeOfError = (action: () => unknown) => {
  try {
    action();
  } catch (error) {
    return error.code ?? error;
  }
};

/** For the shared suites: a new schema for each database. */
export const factoryOn = (server) => () => ({ target: server.url, options: { schema: freshSchema() } });
