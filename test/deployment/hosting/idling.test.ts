import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { openOn, useServer } from '../../engine/postgres/support/servers.js';
import { connect } from '../../support/database.js';
import { newRole, stranger } from '../support/sql.js';

const server = useServer();
/** The pool looks after its sessions every ten seconds. */
const TWO_ROUNDS_MS = 21_000;

test('an idle connection lets the server end its sessions, and comes back only to guard a removed object, once', async () => {
  const { url } = await newRole(server, { idle_session_timeout: '1s' });
  const [plain, remover] = await Promise.all(
    ['plain', 'remover'].map(async (name) => {
      await server.query(`CREATE DATABASE ${name}`);
      await server.query(`GRANT CREATE ON DATABASE ${name} TO PUBLIC`);
      return openOn(server, { defaults: { n: 0, held: { n: 1 } } }, new URL(name, url).href);
    }),
  );
  plain.d.n++;
  const { held } = remover.d;
  delete remover.d.held;

  const observer = await stranger(server.url);
  const COUNTS = "SELECT sessions::int FROM pg_stat_database WHERE datname IN ('plain', 'remover') ORDER BY datname";
  const OPEN = "SELECT FROM pg_stat_activity WHERE application_name = 'dbm-deep'";
  const sessionsSoFar = async () => {
    while ((await observer.query(OPEN)).rowCount > 0) await delay(50);
    return (await observer.query(COUNTS)).rows.map(({ sessions }) => sessions);
  };
  const before = await sessionsSoFar();
  await delay(TWO_ROUNDS_MS);
  const after = await sessionsSoFar();
  expect(after[0]).toBe(before[0]);
  expect(after[1]).toBeLessThanOrEqual(before[1] + 1);

  plain.d.n++;
  remover.d.back = held;
  expect([connect(plain.db).data.n, connect(remover.db).data.back.n]).toEqual([2, 1]);
});
