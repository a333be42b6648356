import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { open } from '../../../src/index.js';
import { startActor } from '../../processes/actor.js';
import { bundled, projectRoot } from '../../support/build.js';
import { connect, expectCode, openForTest, reopen, spoiledOnPurpose } from '../../support/database.js';
import { scratchFolder } from '../../support/scratch.js';
import { freshSchema, openOn, useServer } from './support/servers.js';

const server = useServer();

test('processes that race to create a schema all get the same one', async () => {
  const given = { url: server.url, schema: freshSchema() };
  const actors = [0, 1, 2].map(() => startActor('src/index.ts', given));
  await Promise.all(actors.map((actor) => actor.run(({ open, url }) => open(url, { schema: 'warm' }).close())));
  const add = ({ open, url, schema }) => {
    const db = open(url, { schema, defaults: { count: 0 } });
    return db.increment(db.data, 'count');
  };
  expect((await Promise.all(actors.map((actor) => actor.run(add)))).sort()).toEqual([1, 2, 3]);
});

test('names, keys and values stay text', async () => {
  const schema = `a"; DROP SCHEMA public; --é`;
  const odd = [`'); DELETE FROM entries; --`, '{"a",NULL}', 'NULL', '\\x00', '$1', 'k\0', '\ud800', ''];
  const data = Object.fromEntries(odd.map((text) => [text, text]));
  openForTest(server.url, { schema }).import(data);
  expect(openForTest(`${server.url}?schema=${encodeURIComponent(schema)}`).export()).toEqual(data);
  expect((await server.query("SELECT FROM pg_namespace WHERE nspname = 'public'")).rowCount).toBe(1);
});

test('a person can read the rows', async () => {
  const { d, sql } = openOn(server);
  d.ada = { name: 'Ada', born: new Date(0), height: 1.7 };
  const rows = await sql(`SELECT field.key, field.type, field.value
    FROM entries record JOIN entries field ON field.container = record.child
    WHERE record.container = 1 AND record.key = 'ada' ORDER BY field.position`);
  expect(rows.map(Object.values)).toEqual([
    ['name', 'string', 'Ada'],
    ['born', 'date', '1970-01-01T00:00:00.000Z'],
    ['height', 'number', '1.7'],
  ]);
});

test('keys of a megabyte that differ in their last character stay apart', () => {
  const { db, d } = openOn(server);
  const [a, b] = ['a', 'b'].map((last) => 'k'.repeat(2 ** 20 - 1) + last);
  Object.assign(d, { [b]: 1, [a]: Buffer.alloc(5_000_000, 7) });
  const again = reopen(db).data;
  expect([again[b], again[a].equals(Buffer.alloc(5_000_000, 7)), again[a.slice(1)]]).toEqual([1, true, undefined]);
});

test('a schema that is missing, foreign or newer is left alone', async () => {
  for (const options of [{ create: false }, { readOnly: true }]) {
    expectCode(() => open(server.url, { schema: 'missing', ...options }), 'DEEP_NOT_FOUND');
  }
  await server.query('CREATE SCHEMA shop; CREATE TABLE shop.entries (n int); CREATE SCHEMA empty');
  expectCode(() => open(server.url, { schema: 'shop' }), 'DEEP_NOT_A_DATABASE');
  const tables = "SELECT tablename FROM pg_tables WHERE schemaname IN ('shop', 'missing')";
  expect((await server.query(tables)).rows).toEqual([{ tablename: 'entries' }]);
  expect(openForTest(server.url, { schema: 'empty' }).export()).toEqual({});

  const { db, schema, sql } = openOn(server, { type: 'array' });
  expect(() => open(server.url, { schema, type: 'hash' })).toThrow(/'array'/);
  spoiledOnPurpose(db).close();
  await sql('UPDATE dbm_deep SET format = 2');
  expectCode(() => open(server.url, { schema }), 'DEEP_FORMAT_VERSION');
});

test.each(['postgres://u:se/cret@h/db', 'postgres://u:1?cret@h/db', 'postgres://u:se#cret@h', 'postgres://u:cret'])(
  'the malformed URL %s is refused, and not shown',
  (url) => {
    expect(() => open(url)).toThrow(
      expect.objectContaining({ name: 'TypeError', message: expect.not.stringMatching(/cret/) }),
    );
  },
);

test.each(['schema=', `schema=${'s'.repeat(64)}`, 'schema=pg_x', 'query_timeout=soon', 'max_staleness=-1'])(
  'the parameter %s is refused',
  (parameter) => expect(() => open(`${server.url}?${parameter}`)).toThrow(RangeError),
);

test('a role that may only select can read', async () => {
  const { d, schema, sql } = openOn(server);
  d.a = [1];
  await sql(`CREATE ROLE reader LOGIN PASSWORD 'only-reads'; GRANT USAGE ON SCHEMA ${schema} TO reader;
    GRANT SELECT ON ALL TABLES IN SCHEMA ${schema} TO reader; GRANT SELECT ON ALL SEQUENCES IN SCHEMA ${schema} TO reader`);
  const url = server.url.replace(/\/\/.*@/, '//reader:only-reads@');
  const reader = openForTest(url, { schema, readOnly: true });
  expect(reader.export()).toEqual({ a: [1] });
  expectCode(() => reader.data.a.push(2), 'DEEP_READ_ONLY');
  expect(expectCode(() => openForTest(url, { schema }).data.a.push(2), 'DEEP_IO').message).toMatch(/permission denied/);
});

test('what is unsupported says so, and agrees with supports', () => {
  const { db, d } = openOn(server);
  d.a = 1;
  const uses = {
    history: [
      () => db.tag('t'),
      () => db.versions(),
      () => db.restore(0),
      () => db.snapshot(0),
      () => connect(db, { history: 2 }),
    ],
    branches: [() => db.branch()],
    backup: [() => db.backup(join(scratchFolder(), 'copy.db'))],
    encryption: [() => connect(db, { encryptionKey: 'secret' })],
    comparators: [() => connect(db, { comparators: { same: () => 0 } })],
  };
  for (const [feature, calls] of Object.entries(uses)) {
    expect(db.supports(feature)).toBe(false);
    for (const call of calls) expectCode(call, 'DEEP_UNSUPPORTED');
  }
  for (const options of [{ fileOffset: 8 }, { maxBuckets: 8 }, { locking: 'os' }]) {
    expectCode(() => connect(db, options), 'DEEP_UNSUPPORTED');
  }
});

test.each(['esm', 'cjs'] as const)(
  'a program bundled as %s finds the driver or asks for it, and ends by itself',
  (format) => {
    const folder = scratchFolder();
    const outfile = join(folder, format === 'esm' ? 'program.mjs' : 'program.cjs');
    const contents = `import { open } from ${JSON.stringify(bundled('src/index.ts'))};
    const threads = () => process.report.getReport().workers.length;
    try {
      const before = threads();
      const db = open(process.argv[2], { defaults: { list: [] } });
      db.watch(db.data, () => {});
      db.transaction(async () => db.data.list.push(1)).then((length) => console.log(before, threads(), length));
    } catch (error) { console.log(error.message); }`;
    const stdin = { contents, resolveDir: projectRoot };
    buildSync({ stdin, outfile, format, bundle: true, platform: 'node', packages: 'external', logLevel: 'silent' });
    const run = () =>
      execFileSync(process.execPath, [outfile, `${server.url}?schema=${format}`], {
        cwd: folder,
        encoding: 'utf8',
        env: {},
      });
    expect(run()).toMatch(/^DEEP_UNSUPPORTED.*npm install pg/);
    symlinkSync(join(projectRoot, 'node_modules'), join(folder, 'node_modules'));
    expect(run()).toBe('0 1 1\n');
  },
);
