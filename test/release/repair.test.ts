// Files in which release 1.0.0 hid entries, or jammed its table of shapes.
import { copyFileSync, readFileSync } from 'node:fs';
import { beforeEach, describe, expect, test } from 'vitest';
import { open } from '../../src/index.js';
import { person, STORIES } from '../fixtures/faults-of-1.0.0/stories.mjs';
import { connect, openForTest, reopen, spoiledOnPurpose, targetOf } from '../support/database.js';
import { fingerprint } from '../support/fingerprint.js';
import { long, scratchFile } from '../support/scratch.js';
import { withoutSelfCheck } from '../support/self-check.js';

const original = (name) => new URL(`../fixtures/faults-of-1.0.0/${name}`, import.meta.url);
const SOUND = { ok: true, problems: [] };

function openCopy(name, options = {}) {
  const path = scratchFile(name);
  copyFileSync(original(name), path);
  return openForTest(path, options);
}

function plainData(name, steps = Infinity) {
  const data = {};
  for (const step of STORIES[name].steps.slice(0, steps)) step(data);
  return data;
}

/** The fingerprint of stored objects looks each key up; that of an export walks the leaves. */
function expectHolds(view, plain) {
  const expected = fingerprint(plain);
  expect(fingerprint(view.data)).toBe(expected);
  expect(fingerprint(view.export())).toBe(expected);
}

/** Changes, removes and adds entries all over each collection. */
function edit(data) {
  for (const collection of [data.posts, data.notes].filter(Boolean)) {
    for (const [at, key] of Object.keys(collection).entries()) {
      if (at % 10 === 3) delete collection[key];
      if (at % 10 === 7) collection[key] = { title: `edited ${key}` };
    }
    collection[1] = { title: 'lowest' };
  }
  for (let at = 150; at < 1300 && data.holders; at += 10) delete data.holders[at].shared;
  for (let number = 300; number < 600 && data.people; number++) data.people.push(person(number));
}

describe.each(Object.keys(STORIES))('%s', (name) => {
  // It is larger than the others together, and the self-check sees the same fault in two of those.
  if (!long && name === 'newest-first.db') beforeEach(withoutSelfCheck);

  test('has the fault, yet reads whole without being changed', () => {
    const db = spoiledOnPurpose(openCopy(name, { readOnly: true }));
    expectHolds(db, plainData(name));
    expectHolds(db.snapshot(), plainData(name));
    expect(db.verify().ok).toBe(false);
    expect(readFileSync(targetOf(db)).equals(readFileSync(original(name)))).toBe(true);
  });

  test('is repaired by any write, which alone makes a version', () => {
    const db = openCopy(name);
    const reader = connect(db, { readOnly: true });
    expectHolds(reader, plainData(name));
    const { version } = db;
    db.data.other = 1;
    expect(db.version).toBe(version + 1);
    const again = connect(db);
    expect(again.verify()).toEqual(SOUND);
    expectHolds(again, { ...plainData(name), other: 1 });
    expectHolds(reader, { ...plainData(name), other: 1 });
  });

  test.each([
    ['a transaction', (db) => db.transaction(() => edit(db.data))],
    ['an async transaction', (db) => db.transaction(async () => edit(db.data))],
    [
      'a branch of a branch',
      (db) => {
        const branch = db.branch();
        edit(branch.data);
        branch.branch().commit();
        branch.discard();
      },
    ],
  ])('takes changes in %s as its first write', async (_, write) => {
    const db = openCopy(name);
    const plain = plainData(name);
    await write(db);
    edit(plain);
    expectHolds(reopen(db), plain);
  });

  test('is repaired by optimize, also in a backup of it', () => {
    const path = scratchFile('backup.db');
    spoiledOnPurpose(openCopy(name, { readOnly: true })).backup(path);
    const db = openForTest(path);
    db.optimize();
    expectHolds(reopen(db), plainData(name));
  });

  test('stays repaired when the first write is rolled back', () => {
    const db = openCopy(name);
    const fail = () => {
      edit(db.data);
      throw new Error('no');
    };
    expect(() => db.transaction(fail)).toThrow('no');
    expectHolds(reopen(db), plainData(name));
  });
});

test('a kept version from before the repair reads whole, and can be restored', () => {
  const db = openCopy('written-again.db');
  const first = plainData('written-again.db', 1);
  expectHolds(db.snapshot('first'), first);
  db.transaction(() => edit(db.data));
  expectHolds(db.snapshot('first'), first);
  db.restore('first');
  expectHolds(reopen(db), first);
});

test('a branch that begins while another connection has the lock changes hidden entries', () => {
  const db = openCopy('written-again.db');
  const plain = plainData('written-again.db');
  const branch = connect(db).lock(() => db.branch());
  edit(branch.data);
  edit(plain);
  const fork = branch.branch();
  expectHolds(fork, plain);
  fork.commit();
  expectHolds(reopen(db), plain);
});

test('indexes cover the hidden records, and not those that were written again', () => {
  const db = openCopy('indexed.db');
  db.data.other = 1;
  const again = reopen(db);
  const posts = Object.values(plainData('indexed.db').posts);
  const titles = (records) => records.map(({ title }) => title).sort();
  for (const author of ['newcomer', 'author 3']) {
    const wanted = posts.filter((post) => post.author === author);
    expect(titles(again.index('byAuthor').getAll(author))).toEqual(titles(wanted));
  }
  for (const { title } of posts) expect(again.index('byTitle').get(title)?.title).toBe(title);
});

describe('the programs that met those faults', () => {
  test.each(Object.keys(STORIES))('now store %s whole', (name) => {
    const path = scratchFile();
    for (const step of STORIES[name].steps) {
      const db = open(path, { ...STORIES[name].options, sync: 'never' });
      step(db.data, db);
      db.close();
    }
    const db = openForTest(path, { readOnly: true });
    expectHolds(db, plainData(name));
  });

  test('a thousand records with optional fields', () => {
    const db = openForTest(scratchFile());
    const people = Array.from({ length: 1000 }, (_, number) => person(number));
    db.data.people = [];
    for (const one of people) db.data.people.push(one);
    expectHolds(reopen(db), { people });
  });
});
