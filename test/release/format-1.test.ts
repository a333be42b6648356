// Files that release 1.0.0 wrote. If one of these tests fails, mend the code: users have files like them.
import { copyFileSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { engineOf } from '../../src/database.js';
import { PREFIX, STORIES } from '../fixtures/format-1/stories.mjs';
import { expectCode, openForTest, reopen, targetOf } from '../support/database.js';
import { fingerprint, isContainer } from '../support/fingerprint.js';
import { scratchFile } from '../support/scratch.js';

const original = (name: string) => new URL(`../fixtures/format-1/${name}`, import.meta.url);

function openCopy(name: string, options = {}) {
  const path = scratchFile(name);
  copyFileSync(original(name), path);
  return openForTest(path, { ...STORIES[name].options, create: false, ...options });
}

/** Has the real one's name and keeps the order that it is given, so no expected value comes from the library. */
class SortedMap extends Map {}

/** A plain object after a story's steps, up to and including `last`. */
function plainData(name: string, last = Infinity) {
  const { options, steps } = STORIES[name];
  const data = options.type === 'array' ? [] : {};
  for (const step of steps.slice(0, last + 1)) step(data, (entries) => new SortedMap(entries));
  return data;
}

const expectSame = (stored, plain) => expect(fingerprint(stored)).toBe(fingerprint(plain));

function containersUnder(root) {
  const found = new Set([root]);
  for (const container of found) {
    const values = container instanceof Map || container instanceof Set ? container.values() : Object.values(container);
    for (const value of values) if (isContainer(value)) found.add(value);
  }
  return [...found];
}

/** Adds to every kind of container, and removes from it. */
function changeAll(root, except: unknown[]) {
  for (const container of containersUnder(root).filter((one) => !except.includes(one))) {
    if (Array.isArray(container)) container.splice(1, 1, 'new', 'newer');
    else if (container instanceof Set) container.add('new').delete(1);
    else if (container instanceof Map) container.set([...container.keys()][1] ?? 0, 'new');
    else container.added = { is: 'new' };
  }
}

describe.each(Object.keys(STORIES))('%s', (name) => {
  test('reads whole, and is not changed by that', () => {
    const db = openCopy(name, { readOnly: true });
    expectSame(db.data, plainData(name));
    expectSame(db.export(), plainData(name));
    expect(db.verify()).toEqual({ ok: true, problems: [] });
    expect(readFileSync(targetOf(db)).equals(readFileSync(original(name)))).toBe(true);
  });

  test('finds each key by its digest or its order', () => {
    const isCollection = (container) => container instanceof Map || container instanceof Set;
    const db = openCopy(name);
    for (const container of containersUnder(db.data)) {
      const has = (key) => (isCollection(container) ? container.has(key) : Object.hasOwn(container, key));
      expect([...db.keys(container)].filter((key) => !has(key))).toEqual([]);
    }
  });

  test('takes writes everywhere, and optimize', () => {
    const [db, plain] = [openCopy(name), plainData(name)];
    for (const data of [db.data, plain]) changeAll(data, [data.users, data.orders]);
    const again = reopen(db);
    expectSame(again.export(), plain);
    again.optimize();
    expectSame(reopen(again).export(), plain);
  });
});

test.each(['everything.db', 'passphrase.db'])('%s has its history and tags', (name) => {
  const { history, tagged, steps } = STORIES[name];
  const db = openCopy(name);
  const versions = db.versions();
  expect(versions.map(({ version }) => db.version - version)).toEqual([...Array(history).keys()]);
  for (const { time } of versions) expect(new Date(time).getUTCFullYear()).toBe(2026);
  expectSame(db.snapshot().previous().data, plainData(name, steps.length - 2));
  expect(db.tags().map((tag) => tag.name)).toEqual(tagged.map((step) => `step ${step}`));
  for (const step of tagged) {
    db.restore(`step ${step}`);
    expectSame(db.data, plainData(name, step));
  }
  expect(db.versions()).toHaveLength(history);
});

test.each(['everything.db', 'passphrase.db', 'killed.db'])('%s has its indexes and their rules', (name) => {
  const db = openCopy(name);
  const { users, orders } = db.data;
  const matching = Object.values(plainData(name).users).filter(({ address }) => address.city === 'City 1');
  expect(new Set(db.export(db.join({ byCity: 'City 1', byTag: 't1' })))).toEqual(new Set(matching));
  expect(db.index('byEmail').get('7@example.org')).toBe(users.user7);
  expectCode(() => (users.user1.email = '2@example.org'), 'DEEP_CONSTRAINT');
  expectCode(() => (orders.order0.user = 'nobody'), 'DEEP_CONSTRAINT');
  users.user5.address.city = 'Lima';
  delete users.user0;
  expect(db.index('byCity').keys('Lima')).toEqual(['user5']);
  expect(Object.keys(orders)).toEqual(['order1', 'order2', 'order4', 'order5']);
});

test('the files have every kind of sector between them', () => {
  const sectors = Object.keys(STORIES).flatMap((name) => [...engineOf(openCopy(name)).sectors()]);
  expect(new Set(sectors.map(({ type }) => type))).toEqual(
    new Set(['reference', 'data', 'overflow', 'bucket-list', 'index', 'leaf', 'branch', 'shapes', 'history']),
  );
});

test('what the killed writer had removed is reclaimed', () => {
  const db = openCopy('killed.db');
  const hasOrphan = () => [...engineOf(db).sectors()].some(({ summary }) => summary.startsWith('array, size 3,'));
  expect(hasOrphan()).toBe(true);
  db.optimize();
  expect(hasOrphan()).toBe(false);
});

test('the files ask for their keys, digest and comparator, and the bytes before an offset stay', () => {
  for (const name of ['passphrase.db', 'raw-key.db']) {
    expectCode(() => openCopy(name, { encryptionKey: Buffer.alloc(32) }), 'DEEP_WRONG_KEY');
  }
  expectSame(openCopy('passphrase.db', { encryptionKey: 'p\u00e4ssphrase' }).data, plainData('passphrase.db'));
  expectCode(() => openCopy('tuned.db', { digest: undefined }), 'DEEP_UNSUPPORTED');
  expectCode(() => openCopy('everything.db', { comparators: {} }), 'DEEP_UNSUPPORTED');
  const tuned = openCopy('tuned.db');
  tuned.optimize();
  expect(readFileSync(targetOf(tuned), 'latin1').slice(0, PREFIX.length)).toBe(PREFIX);
});
