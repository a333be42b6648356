import { beforeAll, expect, test, vi } from 'vitest';
import { open } from '../../../src/index.js';
import { useServer } from '../../engine/postgres/support/servers.js';
import { samplesOf } from '../../release/samples.js';
import { expectCode, openForTest } from '../../support/database.js';
import { eventually, withLogin } from '../support/sql.js';
import { shop, takeSteps } from '../support/work.js';

const server = useServer();
const [forWriter, forReader] = samplesOf('docs/postgresql-hosting.md', 'sql').map(({ code }) => code);
const as = (role: string) => withLogin(server.url, `${role}:a-word`);

beforeAll(async () => {
  for (const role of ['owner', 'app', 'reader']) await server.query(`CREATE ROLE ${role} LOGIN PASSWORD 'a-word'`);
  await server.query('REVOKE TEMPORARY ON DATABASE postgres FROM PUBLIC; GRANT CREATE ON DATABASE postgres TO owner');
  open(as('owner'), { schema: 'shop', defaults: shop('a') }).close();
  await server.query(`SET ROLE owner; ${forWriter} ${forReader}`);
});

const openAs = (role: string, options = {}) => openForTest(as(role), { schema: 'shop', ...options });

test("a role with the manual's grants does every kind of work, and the reader sees it", async () => {
  const db = openAs('app');
  const heard = vi.fn();
  db.watch(db.data, heard);
  db.createIndex('byAge', db.data.users, 'age');
  const expected = await takeSteps(db);
  await eventually(() => expect(heard).toHaveBeenCalled());

  const reader = openAs('reader', { readOnly: true });
  expect(reader.export()).toEqual(expected);
  expect(reader.find(reader.data.users, { age: 17 })).toEqual([{ age: 17, visits: 0 }]);
  expect(await reader.transaction(async () => reader.data.count)).toBe(expected.count);
  expect([reader.version, reader.stats().version]).toEqual([db.version, db.version]);
  expect(expectCode(() => openAs('reader').data.count++, 'DEEP_IO').message).toMatch(/permission denied/);
});

test('optimize says that it skipped VACUUM, unless the role owns the tables', async () => {
  const vacuums = async () =>
    Number((await server.query("SELECT pg_stat_get_vacuum_count('shop.entries'::regclass) AS n")).rows[0].n);
  expect(openAs('app').optimize().skipped).toMatch(/^VACUUM.*does not own the tables/);
  expect(await vacuums()).toBe(0);
  expect(openAs('owner').optimize()).not.toHaveProperty('skipped');
  await eventually(async () => expect(await vacuums()).toBe(1));
});

test("with sync: 'never', such a role flushes and closes", () => {
  const db = openAs('app', { sync: 'never' });
  db.data.owner = 'b';
  db.flush();
  db.data.owner = 'c';
  db.close();
  expect(openAs('reader', { readOnly: true }).data.owner).toBe('c');
});
