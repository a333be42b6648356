import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { assertEverything, Point, storeEverything } from '../../src/cli/everything.js';
import { workspace } from '../../src/cli/run.js';
import { openForTest } from '../../support/database.js';
import { long } from '../../support/scratch.js';
import { withoutSelfCheck } from '../../support/self-check.js';
import { PASSWORD } from './support/server.mjs';
import { useServer } from './support/servers.js';

const server = useServer({ max_wal_size: '2GB' });

test(`${long ? 'the' : 'a part of the'} MDN data set goes there and back unchanged`, { timeout: 900_000 }, () => {
  withoutSelfCheck();
  const all = createRequire(import.meta.url)('@mdn/browser-compat-data');
  const data = long ? all : { browsers: all.browsers, javascript: all.javascript };
  const { store, ok, stored } = workspace();
  const url = `${server.url}?schema=mdn`;
  store('there.db', data);
  ok('copy', 'there.db', url);
  ok('copy', url, 'back.db');
  expect(JSON.stringify(stored('back.db')) === JSON.stringify(data)).toBe(true);
});

test('every kind of value goes there and back, with its indexes', () => {
  const { using, ok, stored } = workspace();
  const classes = { Point };
  using('there.db', storeEverything, { classes });
  using('there.db', (db) => void db.createIndex('byA', db.data.keys, 'a'));
  ok('copy', 'there.db', server.url, '--to-schema', 'all');
  expect(openForTest(server.url, { schema: 'all' }).index('byA').keys(1)).toEqual(['__proto__']);
  ok('copy', server.url, 'back.db', '--schema', 'all');
  assertEverything(stored('back.db', { classes }));
});

test('the commands work on a server, or say why not without showing the password', () => {
  const { ok, fails, run } = workspace();
  const { url } = server;
  ok('set', url, 'users.ada.tags', '["admin"]');
  expect(ok('get', url, 'users.ada.tags[0]', '--raw')).toBe('admin\n');
  for (const command of ['verify', 'optimize', 'stats', 'keys', 'export']) {
    const { status, stdout, stderr } = run([command, url]);
    expect([status, (stdout + stderr).includes(PASSWORD)], stderr).toEqual([0, false]);
  }
  for (const args of [
    ['log', url],
    ['backup', url, 'copy.db'],
    ['get', url.replace(PASSWORD, `${PASSWORD}!`)],
  ]) {
    expect(fails(3, ...args)).not.toContain(PASSWORD);
  }
});
