import assert from 'node:assert';
import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { salvageInto } from '../../../src/cli/commands/salvage.js';
import { Target } from '../../../src/cli/io/target.js';
import { formatPath } from '../../../src/formats/graph/path.js';
import { seeded } from '../../support/random.js';
import { long } from '../../support/scratch.js';
import { workspace } from './run.js';

const KEY = Buffer.alloc(32, 7);

function shop(count: number) {
  const user = (n) => [`user${n}`, { name: `the name of ${n}`, age: n, tags: [`tag ${n}`] }];
  return {
    users: Object.fromEntries(Array.from({ length: count }, (_, n) => user(n))),
    log: Array.from({ length: count }, (_, n) => `event number ${n}`),
    essay: 'long text '.repeat(1500),
  };
}

/** Stores a shop, and then changes it in later commits. Returns its data. */
function populate(db, count = 300) {
  db.import(shop(count));
  db.createIndex('byAge', db.data.users, 'age');
  for (let n = 0; n < count; n += 20) db.data.users[`user${n}`].age = -n - 1;
  db.flush();
  return db.export();
}

/** The paths at which `saved` lacks a value of `whole` that `lost` does not account for, or has a wrong one. */
function unreported(whole, saved, lost: string[], steps = []): string[] {
  const path = formatPath(steps);
  if (saved === undefined) {
    const parent = formatPath(steps.slice(0, -1));
    const inRun = (line) => {
      const [, first, last] = /\[(\d+)\] to .*\[(\d+)\]$/.exec(line) ?? [];
      return (
        line.startsWith(`${parent}:`) ||
        (line.startsWith(`${parent}[`) && steps.at(-1) >= first && steps.at(-1) <= last)
      );
    };
    return lost.includes(path) || lost.some(inRun) ? [] : [path];
  }
  if (typeof whole !== 'object') return whole === saved ? [] : [path];
  const keys = new Set([...Object.keys(whole), ...Object.keys(saved)]);
  // What has lost its place is reported at the path that it had.
  if (steps.length === 0 && lost.length > 0) keys.delete('lost+found');
  return [...keys].flatMap((key) =>
    unreported(whole[key], saved[key], lost, [...steps, Array.isArray(whole) ? Number(key) : key]),
  );
}

test('salvage saves the rest, lists what it lost, and leaves the file alone', () => {
  const { using, run, read, write, stored } = workspace();
  const whole = using('a.db', (db) => populate(db, 1000));
  const bytes = read('a.db');
  bytes[bytes.indexOf('tag 501')] ^= 1;
  write('a.db', bytes);

  expect(run(['verify', 'a.db'])).toMatchObject({ status: 1, stderr: expect.stringContaining('dbm-deep salvage') });
  const { status, stdout } = run(['salvage', 'a.db', 'b.db']);
  const lost = stdout.trimEnd().split('\n');
  const saved = stored('b.db');
  expect([status, unreported(whole, saved, lost)]).toEqual([0, []]);
  expect(lost).toContain('users.user501.tags');
  expect(Object.keys(saved.users).length).toBeGreaterThan(900);
  expect(using('b.db', (db) => db.index('byAge').keys(7))).toEqual(['user7']);
  expect(read('a.db').equals(bytes)).toBe(true);
});

test('salvage leaves out a foreign key whose records were lost, and says so of the new file', () => {
  const { using, run, read, write } = workspace();
  using('a.db', (db) => {
    const { users } = shop(1000);
    db.import({ users, orders: Object.fromEntries(Object.keys(users).map((user) => [`for ${user}`, { user }])) });
    db.createIndex('byUser', db.data.orders, 'user', { references: db.data.users });
  });
  const bytes = read('a.db');
  bytes[bytes.indexOf('the name of 501')] ^= 1;
  write('a.db', bytes);
  expect(run(['salvage', 'a.db', 'b.db']).stderr).toMatch(/could not be rebuilt: .*'byUser' of b\.db is a foreign key/);
  expect(using('b.db', (db) => [db.size(db.data.orders), db.indexes()])).toEqual([1000, []]);
});

test('what lay under a lost root is saved in lost+found, or with --unlinked as an array', () => {
  const { using, run, read, write, stored } = workspace();
  using('a.db', (db) => {
    db.import(shop(300));
    db.data.note = 'in the root alone';
    db.data.users.user0.pad = 'x'.repeat(9000);
    db.flush();
  });
  const bytes = read('a.db');
  bytes[bytes.lastIndexOf('in the root alone')] ^= 1;
  write('a.db', bytes);
  expect(run(['salvage', 'a.db', 'found.db']).stdout).toMatch(/^the root: an unknown number of entries/);
  expect(stored('found.db')).toEqual({ 'lost+found': { 'the root': [expect.anything(), shop(300).log] } });
  expect(run(['salvage', 'a.db', 'b.db', '--unlinked']).status).toBe(0);
  const pieces = stored('b.db');
  expect(pieces).toHaveLength(2);
  expect(pieces).toContainEqual(shop(300).log);
});

test('the readable part of a commit whose end was cut off is found', () => {
  const { store, run, read, write, stored } = workspace();
  store('a.db', shop(1000));
  write('a.db', read('a.db').subarray(0, read('a.db').indexOf('the name of 600')));
  expect(run(['salvage', 'a.db', 'b.db']).stderr).toMatch(/may be missing.*lost\+found/s);
  expect(JSON.stringify(stored('b.db'))).toContain(JSON.stringify(shop(1000).users.user300));
  run(['salvage', 'a.db', 'pieces.db', '--unlinked']);
  expect(stored('pieces.db')).toContainEqual(shop(1000).users.user300);
});

const FILES = {
  closed: {},
  'not closed': { unclosed: true },
  optimized: { optimize: true },
  encrypted: { options: { encryptionKey: KEY } },
  'encrypted and optimized': { optimize: true, options: { encryptionKey: KEY } },
};

test.each(Object.entries(FILES))('whatever is flipped or cut in a %s file, no loss is silent', (_name, setup) => {
  const { using, path, stored } = workspace();
  const { unclosed = false, optimize = false, options = {} } = setup;
  const prepare = (db) => {
    const data = populate(db);
    if (optimize) db.optimize();
    if (unclosed) copyFileSync(path('a.db'), path('open.db'));
    return data;
  };
  const whole = using('a.db', prepare, options);
  const file = readFileSync(path(unclosed ? 'open.db' : 'a.db'));
  const used = file.findLastIndex((byte) => byte !== 0);
  const random = seeded(9);
  const offsets = long
    ? Array.from({ length: Math.floor(used / 97) }, (_, n) => n * 97)
    : [0, 520, ...Array.from({ length: 8 }, () => 4096 + random.below(used - 4096))];

  let saves = 0;
  for (const [round, at] of offsets.entries()) {
    const cut = at > 4096 && round % 5 === 4;
    const bytes = Buffer.from(cut ? file.subarray(0, at) : file);
    if (!cut) bytes[at] ^= 1 << random.below(8);
    writeFileSync(path('damaged.db'), bytes);
    rmSync(path('saved.db'), { force: true });
    const what = `${cut ? 'cut' : 'flipped'} at ${at} of ${used}`;
    try {
      const destination = new Target(path('saved.db'), { sync: 'never' });
      const { lost, notes } = salvageInto(new Target(path('damaged.db'), options), destination, false);
      const warned = notes.some((note) => /earlier value|may be missing/.test(note));
      const wrong = unreported(whole, stored('saved.db'), lost);
      assert.ok(wrong.length === 0 || warned, `${what}: ${wrong.slice(0, 5)}`);
      saves++;
    } catch (error) {
      assert.match(error.message, /^DEEP_CORRUPT: the root of/, `${what}: ${error.stack}`);
    }
  }
  expect(saves).toBeGreaterThan(offsets.length / 2);
});
