import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { startServer } from '../../engine/postgres/support/server.mjs';
import { eventually } from './sql.js';

type Server = Awaited<ReturnType<typeof startServer>>;

/** The servers' fields are there after `start`. */
function replicas() {
  const [primary, standby] = [{} as Server, {} as Server];
  const one = async (server, value: string) => (await server.query(`SELECT ${value} AS it`)).rows[0].it;
  return {
    primary,
    standby,
    async start() {
      Object.assign(primary, await startServer({ fsync: 'off' }));
      Object.assign(standby, await primary.startStandby());
    },
    remove: async () => void (await Promise.all([primary.remove?.(), standby.remove?.()])),
    async caughtUp() {
      const place = await one(primary, 'pg_current_wal_lsn()');
      await eventually(async () => expect(await one(standby, `pg_last_wal_replay_lsn() >= '${place}'`)).toBe(true));
    },
    promote: async () => expect(await one(standby, 'pg_promote()')).toBe(true),
    /** From now on a commit waits until the standby has it. */
    async makeSynchronous() {
      await primary.query("ALTER SYSTEM SET synchronous_standby_names = '*'");
      // A reload would take effect at a moment that no query tells.
      await primary.stop();
      await primary.start();
      await eventually(async () =>
        expect(await one(primary, '(SELECT sync_state FROM pg_stat_replication)')).toBe('sync'),
      );
    },
  };
}

/** A primary and its standby, for one test that will spoil them. */
export async function startReplicas() {
  const pair = replicas();
  onTestFinished(pair.remove);
  await pair.start();
  return pair;
}

/** The same for the tests of one file. */
export function useReplicas() {
  const pair = replicas();
  beforeAll(pair.start);
  afterAll(pair.remove);
  return pair;
}

/** A URL with these servers as its hosts. */
export const urlOfAll = (...servers) =>
  servers[0].url.replace(/@[^/]*/, `@${servers.map(({ port }) => `127.0.0.1:${port}`).join(',')}`);
