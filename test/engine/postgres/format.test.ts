// The fixture is a database of format 1 as SQL. It is never made again: what is stored must stay readable for good.
import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { SortedMap } from '../../../src/index.js';
import { expectCode, openForTest } from '../../support/database.js';
import { fingerprint } from '../../support/fingerprint.js';
import { useServer } from './support/servers.js';

const server = useServer();
beforeAll(() => server.query(readFileSync(new URL('../../fixtures/format-1/postgres.sql', import.meta.url), 'utf8')));

class Point {
  x = 1;
}

function contents() {
  const point = new Point();
  const cycle = { name: 'cycle' };
  Object.assign(cycle, { self: cycle });
  const long = 'k'.repeat(600);
  const keys = [
    -Infinity,
    -1.5,
    1,
    1n,
    2n ** 64n + 1n,
    new Date(5),
    'é€',
    `${long}a`,
    `${long}b`,
    Buffer.of(0, 1, 2),
    ['a', [1]],
  ];
  return {
    scalars: [undefined, null, true, false, -0, Number.NaN, Infinity, 0.1, -(10n ** 30n), '', "it's \\ 😀", '\ud800\0'],
    objects: [
      new Date(0),
      new Date(Number.NaN),
      /a\/b/gi,
      Buffer.of(0, 255),
      new Uint8Array([1]),
      new Float64Array([0.5]),
    ],
    raw: [new BigInt64Array([-1n]), new ArrayBuffer(2), new DataView(new ArrayBuffer(1))],
    holes: Object.assign([], { 1: 'a', 5000: 'b', length: 9000 }),
    keys: JSON.parse('{"z":1,"__proto__":2,"7":3,"":4,"k\\u0000":5}'),
    map: new Map([point, 1, '1', 1n, Number.NaN, undefined, null, true].map((key, at) => [key, at])),
    set: new Set([cycle, 'a']),
    sorted: new SortedMap(keys.map((key, at) => [key, at])),
    long: 'text '.repeat(500),
    point,
    cycle,
    queue: ['unshifted', 'b', 'pushed'],
    teams: { red: {} },
    users: { ada: { email: 'ada@example.com', team: 'red' }, added: { email: 'bob@example.com', team: 'red' } },
  };
}

test('it opens read-only and for a writer that owns nothing as it is, and its owner adds the receipts with the grants', async () => {
  await server.query(`CREATE ROLE writer LOGIN PASSWORD 'only-writes'; GRANT USAGE ON SCHEMA format_1 TO writer;
    GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA format_1 TO writer;
    GRANT USAGE, SELECT ON ALL SEQUENCES IN SCHEMA format_1 TO writer`);
  const options = { schema: 'format_1', classes: { Point } };
  const write = () => {
    const db = openForTest(server.url.replace(/\/\/.*@/, '//writer:only-writes@'), options);
    expect([db.data.queue.push('last'), db.data.queue.pop()]).toEqual([4, 'last']);
    db.data.point.x = 1;
  };
  expect(fingerprint(openForTest(server.url, { ...options, readOnly: true }).export())).toBe(fingerprint(contents()));
  write();
  await expect(server.query('TABLE format_1.receipts')).rejects.toThrow(/does not exist/);
  openForTest(server.url, options);
  write();
  expect((await server.query('SELECT applied FROM format_1.receipts')).rows).toEqual([{ applied: true }]);
});

test('a database of format 1 reads whole, and can be written', () => {
  const db = openForTest(server.url, { schema: 'format_1', classes: { Point } });
  const d = db.data;
  expect(db.verify()).toEqual({ ok: true, problems: [] });
  expect(fingerprint(db.export())).toBe(fingerprint(contents()));
  expect(db.index('byEmail').get('bob@example.com')).toBe(d.users.added);
  expectCode(() => (d.users.ada.email = 'bob@example.com'), 'DEEP_CONSTRAINT');

  delete d.teams.red;
  d.queue.unshift({ n: 1 });
  d.keys.later = 6;
  db.optimize();
  expect([db.export(d.users), d.queue[1], Object.keys(d.keys).at(-1)]).toEqual([{}, 'unshifted', 'later']);
});

test('a new schema is defined as that one is', async () => {
  openForTest(server.url, { schema: 'fresh' });
  const definition = async (schema) => {
    const results = await server.query(`SET search_path = ${schema};
      SELECT table_name, column_name, data_type, is_nullable FROM information_schema.columns
        WHERE table_schema = '${schema}' ORDER BY table_name, ordinal_position;
      SELECT replace(indexdef, '${schema}.', '') FROM pg_indexes WHERE schemaname = '${schema}' ORDER BY 1;
      SELECT sequencename, start_value, increment_by FROM pg_sequences WHERE schemaname = '${schema}' ORDER BY 1;
      SELECT pg_get_function_arguments(oid), proname, prosrc FROM pg_proc
        WHERE pronamespace = '${schema}'::regnamespace ORDER BY proname`);
    return results.map(({ rows }) => rows);
  };
  expect(await definition('fresh')).toEqual(await definition('format_1'));
});
