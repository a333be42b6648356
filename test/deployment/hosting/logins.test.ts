import { inspect } from 'node:util';
import { afterEach, expect, test, vi } from 'vitest';
import { open } from '../../../src/index.js';
import { PASSWORD } from '../../engine/postgres/support/server.mjs';
import { openOn, useServer } from '../../engine/postgres/support/servers.js';
import { expectCode, openForTest } from '../../support/database.js';
import { endSessions, newRole, withLogin } from '../support/sql.js';

const server = useServer();
afterEach(() => vi.unstubAllEnvs());

test('each open reads PGDATABASE anew, and keeps what it read', async () => {
  const names = ['first', 'second'];
  for (const name of names) await server.query(`CREATE DATABASE ${name}`);
  const opened = names.map((name) => {
    vi.stubEnv('PGDATABASE', name);
    return openForTest(server.url.replace(/\/postgres$/, ''), { defaults: { name, n: 0 } });
  });
  vi.stubEnv('PGDATABASE', 'postgres');
  await endSessions(server);
  for (const [at, db] of opened.entries()) db.data.n += at + 1;
  expect(names.map((name) => openForTest(new URL(name, server.url).href).export())).toEqual([
    { name: 'first', n: 1 },
    { name: 'second', n: 2 },
  ]);
});

test('each open reads PGPASSWORD anew, also when it is gone', () => {
  const url = withLogin(server.url, 'deep');
  vi.stubEnv('PGPASSWORD', 'not-the-word');
  expect(expectCode(() => open(url), 'DEEP_IO').message).toMatch(/authentication failed/);
  vi.stubEnv('PGPASSWORD', PASSWORD);
  expect(openOn(server, { defaults: { n: 1 } }, url).d.n).toBe(1);
  vi.stubEnv('PGPASSWORD', undefined).stubEnv('PGPASSFILE', '/dev/null/none');
  expectCode(() => open(url), 'DEEP_IO');
});

test('a password function renews a token, for blocking and for awaited calls', async () => {
  const role = await newRole(server);
  let token = 'first-word';
  const url = withLogin(server.url, `${role.name}:outdated`);
  const { db, d, schema } = openOn(server, { defaults: { n: 0 }, password: () => token }, url);
  for (const write of [() => d.n++, () => db.transaction(async () => d.n++)]) {
    token += '-renewed';
    await server.query(`ALTER ROLE ${role.name} PASSWORD '${token}'`);
    await endSessions(server);
    await write();
  }
  expect(openForTest(server.url, { schema }).export()).toEqual({ n: 2 });
});

test('a password function that fails is named, and a wrong token is not shown', () => {
  const failure = (password) => inspect(expectCode(() => open(server.url, { password }), 'DEEP_IO'));
  const throwing = () => {
    throw new Error('the vault is sealed');
  };
  expect(failure(throwing)).toMatch(/the vault is sealed.*password function/);
  expect(failure(async () => PASSWORD)).toMatch(/not a promise/);
  expect(failure(async () => throwing())).toMatch(/not a promise/);
  expect(failure(() => 'not-the-word')).toMatch(/authentication failed/);
  expect(failure(() => 'not-the-word')).not.toMatch(/not-the-word/);
});

test('connect_timeout=0 is accepted, from the URL and from the environment', () => {
  expect(openOn(server, { defaults: { n: 1 } }, `${server.url}?connect_timeout=0`).d.n).toBe(1);
  vi.stubEnv('PGCONNECT_TIMEOUT', '0');
  expect(openOn(server, { defaults: { n: 2 } }).d.n).toBe(2);
});
