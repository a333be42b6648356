// What release 1.1 wrote. If one of these tests fails, mend the code: users have databases like them.
import { copyFileSync, readFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { useServer } from '../engine/postgres/support/servers.js';
import { contents, EXPIRE_AFTER, MIGRATIONS } from '../fixtures/release-1.1/story.mjs';
import { connect, expectCode, openForTest, reopen } from '../support/database.js';
import { fingerprint } from '../support/fingerprint.js';
import { scratchFile } from '../support/scratch.js';

const original = (name: string) => new URL(`../fixtures/release-1.1/${name}`, import.meta.url);
const server = useServer();
const migrations = MIGRATIONS.map(() => () => expect.fail('a migration ran again'));
const ids = (posts) => posts.map(({ id }) => id);

async function openFile(options = {}) {
  const path = scratchFile();
  copyFileSync(original('application.db'), path);
  return openForTest(path, { migrations, ...options });
}

async function openDump(options = {}) {
  await server.query(`DROP SCHEMA IF EXISTS release_1_1 CASCADE; ${readFileSync(original('postgres.sql'), 'utf8')}`);
  return openForTest(server.url, { schema: 'release_1_1', migrations, ...options });
}

describe.each([
  ['the file', openFile],
  ['the dump', openDump],
])('%s', (_name, openCopy) => {
  test('reads whole, with its indexes and its count of migrations', async () => {
    const db = await openCopy({ readOnly: true });
    const { users, posts, pinned } = db.data;
    expect(fingerprint(db.export())).toBe(fingerprint(contents()));
    expect(db.verify()).toEqual({ ok: true, problems: [] });
    expect(db.indexes()).toHaveLength(6);
    expect(db.index('postById').get(7)).toBe(posts[7]);
    expect(db.index('postByTag').keys('t1')).toEqual([1, 3, 5, 7, 9, 11]);
    expect(ids(db.index('pinnedByAuthor').getAll('user1')).sort()).toEqual([1, 4]);
    expect(db.explain(pinned, { author: 'user2' }).index).toBe('pinnedByAuthor');
    expect([db.explain(users, { city: 'Oslo' }).index, db.count(users, { city: 'Oslo' })]).toEqual(['userByCity', 2]);
    expectCode(() => connect(db, { migrations: migrations.slice(1) }), 'DEEP_FORMAT_VERSION');
  });

  test('keeps its rules through writes, one more migration and optimize', async () => {
    const db = await openCopy({ migrations: [...migrations, (data) => data.users.delete('user0')] });
    const { posts, sessions } = db.data;
    expectCode(() => posts.push({ id: 1 }), 'DEEP_CONSTRAINT');
    expectCode(() => (posts[0].author = 'nobody'), 'DEEP_CONSTRAINT');
    posts[0].author = 'user2';
    db.optimize();
    sessions.old = { seen: Date.now() - EXPIRE_AFTER };
    await vi.waitFor(() => expect(Object.keys(sessions)).toEqual(Object.keys(contents().sessions)), 30_000);
    const again = reopen(db, { migrations: [...migrations, migrations[0]] });
    expect(ids(again.data.posts)).toEqual([1, 2, 4, 5, 7, 8, 10, 11]);
    expect(ids(again.index('pinnedByAuthor').getAll('user2')).sort()).toEqual([1, 5]);
  });
});

test("the dump's receipts are there, and a new connection adds its own", async () => {
  const db = await openDump();
  const owners = async () => (await server.query('SELECT DISTINCT owner FROM release_1_1.receipts WHERE applied')).rows;
  const before = await owners();
  expect(before).not.toEqual([]);
  db.data.posts.pop();
  expect((await owners()).filter(({ owner }) => !before.some((old) => old.owner === owner))).toHaveLength(1);
});
