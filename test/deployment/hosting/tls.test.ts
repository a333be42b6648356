import { afterEach, beforeAll, expect, test, vi } from 'vitest';
import { open } from '../../../src/index.js';
import { openOn, useServer } from '../../engine/postgres/support/servers.js';
import { connect, expectCode } from '../../support/database.js';
import { useCertificates } from '../support/certificates.js';
import { eventually, rowsAt, withLogin } from '../support/sql.js';
import { shop, takeSteps } from '../support/work.js';

const { issue, path, text } = useCertificates();
issue('ours');
issue('theirs');
issue('server', 'ours', 'IP:127.0.0.1');
issue('misnamed', 'ours', 'DNS:localhost');
issue('holder', 'ours');

const ACCESS = `hostssl all holder 127.0.0.1/32 cert
hostssl all trusted 127.0.0.1/32 trust
hostssl all clear 127.0.0.1/32 password
host all all 127.0.0.1/32 md5
`;
const serverAs = (name: string) =>
  useServer({ ssl: 'on', ssl_ca_file: 'ours.crt' }, () => ({
    'server.crt': text(`${name}.crt`),
    'server.key': text(`${name}.key`),
    'ours.crt': text('ours.crt'),
    'pg_hba.conf': ACCESS,
  }));
const [server, misnamed, plain] = [serverAs('server'), serverAs('misnamed'), useServer()];
const TRUSTING = `sslrootcert=${path('ours.crt')}`;

beforeAll(() =>
  server.query(`SET password_encryption = 'scram-sha-256';
    ${['holder', 'trusted', 'clear', 'scram'].map((role) => `CREATE ROLE ${role} LOGIN PASSWORD 'a-word';`).join('')}
    GRANT CREATE ON DATABASE postgres TO PUBLIC`),
);
afterEach(() => vi.unstubAllEnvs());

const refusal = (url: string) => expectCode(() => open(url), 'DEEP_IO').message;

let opens = 0;

/** Whether the sessions of a database that is opened at `url` are encrypted. */
async function encryption(url: string, at = server) {
  const name = `open_${++opens}`;
  const { db } = openOn(at, { defaults: { name } }, `${url}&application_name=${name}`);
  expect(connect(db).data.name).toBe(name);
  const sessions = `pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = '${name}'`;
  return (await rowsAt(`${at.url}?sslmode=disable`, `SELECT DISTINCT ssl FROM ${sessions}`)).map(({ ssl }) => ssl);
}

test('every kind of work is right over TLS', async () => {
  const { db, d } = openOn(server, { defaults: shop('a') }, `${server.url}?sslmode=verify-full&${TRUSTING}`);
  const heard = vi.fn();
  db.watch(d.users, heard);
  const expected = await takeSteps(db);
  expect(connect(db).export()).toEqual(expected);
  connect(db).data.users.ada.visits++;
  await eventually(() => expect(heard).toHaveBeenCalled());
});

test.each(['allow', 'prefer', 'require', 'verify-ca', 'verify-full'])(
  'sslmode=%s encrypts, and checks the authority and the name',
  async (mode) => {
    const query = `?sslmode=${mode}`;
    expect(await encryption(`${server.url}${query}&${TRUSTING}`)).toEqual([true]);
    expect(refusal(server.url + query)).toMatch(/private authority.*sslrootcert or PGSSLROOTCERT/);
    expect(refusal(`${server.url}${query}&sslrootcert=${path('theirs.crt')}`)).toMatch(/private authority/);
    expect(refusal(`${misnamed.url}${query}&${TRUSTING}`)).toMatch(/host name that the server's certificate has/);
    expect(refusal(`${plain.url}${query}&${TRUSTING}`)).toMatch(/does not support SSL.*sslmode=disable/);
  },
);

test('only the modes that say so go without a check, or without TLS', async () => {
  expect(await encryption(`${misnamed.url}?sslmode=no-verify`, misnamed)).toEqual([true]);
  expect(await encryption(`${misnamed.url}?sslmode=require&uselibpqcompat=true`, misnamed)).toEqual([true]);
  expect(await encryption(`${server.url}?sslmode=disable`)).toEqual([false]);
  expect(await encryption(`${server.url}?`)).toEqual([false]);
  expect(refusal(`${server.url}?sslrootcert=system`)).toMatch(/private authority/);
  expect(() => open(`${server.url}?sslmode=requir`)).toThrow(RangeError);
});

test('PGSSLMODE and PGSSLROOTCERT are honoured, and the URL comes before them', async () => {
  vi.stubEnv('PGSSLMODE', 'require');
  expect(refusal(server.url)).toMatch(/private authority/);
  vi.stubEnv('PGSSLROOTCERT', path('ours.crt'));
  expect(await encryption(`${server.url}?`)).toEqual([true]);
  expect(await encryption(`${server.url}?ssl=true`)).toEqual([true]);
  expect(refusal(`${server.url}?sslrootcert=${path('theirs.crt')}`)).toMatch(/private authority/);
  expect(await encryption(`${server.url}?sslmode=disable`)).toEqual([false]);
});

test('a missing certificate file is named', () => {
  expect(refusal(`${server.url}?sslrootcert=${path('missing.crt')}`)).toMatch(/missing\.crt/);
});

test("a client's certificate stands in for a password", async () => {
  const url = `${withLogin(server.url, 'holder')}?sslmode=verify-full&${TRUSTING}`;
  expect(refusal(url)).toMatch(/client certificate/);
  expect(await encryption(`${url}&sslcert=${path('holder.crt')}&sslkey=${path('holder.key')}`)).toEqual([true]);
  vi.stubEnv('PGSSLCERT', path('holder.crt')).stubEnv('PGSSLKEY', path('holder.key'));
  expect(await encryption(url)).toEqual([true]);
});

test('channel_binding=require is met by SCRAM over TLS, and by nothing less', async () => {
  const as = (role: string) => `${withLogin(server.url, `${role}:a-word`)}?channel_binding=require`;
  expect(await encryption(`${as('scram')}&${TRUSTING}`)).toEqual([true]);
  const md5 = `${server.url}?channel_binding=require`;
  for (const url of [as('scram'), ...[as('trusted'), as('clear'), md5].map((one) => `${one}&${TRUSTING}`)])
    expect(refusal(url)).toMatch(/channel_binding=require was not met/);
  expect(await encryption(`${server.url}?channel_binding=prefer&${TRUSTING}`)).toEqual([true]);
});

test.each([
  ['sslcrl', 'PGSSLCRL', 'revoked.crl'],
  ['ssl_min_protocol_version', 'PGSSLMINPROTOCOLVERSION', 'TLSv1.3'],
  ['gssencmode', 'PGGSSENCMODE', 'require'],
  ['require_auth', 'PGREQUIREAUTH', 'scram-sha-256'],
  ['hostaddr', 'PGHOSTADDR', '127.0.0.1'],
])('%s, which the driver would ignore, is refused', (parameter, variable, value) => {
  const message = (url: string) => expectCode(() => open(url), 'DEEP_UNSUPPORTED').message;
  expect(message(`${server.url}?${parameter}=${value}`)).toContain(parameter);
  vi.stubEnv(variable, value);
  expect(message(server.url)).toContain(variable);
});
