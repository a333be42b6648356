import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { describe, expect, test } from 'vitest';
import { salvageInto } from '../../../src/cli/commands/salvage.js';
import { Target } from '../../../src/cli/io/target.js';
import { SortedMap } from '../../../src/index.js';
import { long } from '../../support/scratch.js';
import { withoutSelfCheck } from '../../support/self-check.js';
import { useThresholds } from '../../support/thresholds.js';
import { workspace } from './run.js';

const KEY = Buffer.alloc(32, 7);
const user = (n) => ({ n, name: `the name of ${n}`, email: `user${n}@example.org` });
const keyOf = (n) => `user${n}`;
const numbers = (count) => Array.from({ length: count }, (_, n) => n);
const entries = (count) => numbers(count).map((n) => [keyOf(n), user(n)]);

const KINDS = {
  hash: { make: (count) => Object.fromEntries(entries(count)), add: (users, n) => (users[keyOf(n)] = user(n)) },
  array: { make: (count) => numbers(count).map(user), add: (users, n) => users.push(user(n)) },
  Map: { make: (count) => new Map(entries(count)), add: (users, n) => users.set(keyOf(n), user(n)) },
  SortedMap: { make: (count) => new SortedMap(entries(count)), add: (users, n) => users.set(keyOf(n), user(n)) },
};

const WAYS = {
  'one import': (db, { make }, count) => db.import({ users: make(count) }),
  'one transaction': (db, { make, add }, count) => {
    db.data.users = make(0);
    db.transaction(() => {
      for (const n of numbers(count)) add(db.data.users, n);
    });
  },
  'many commits': (db, { make, add }, count) => {
    db.data.users = make(0);
    for (const n of numbers(count)) add(db.data.users, n);
  },
  optimize: (db, { make }, count) => {
    db.import({ users: make(count) });
    db.optimize();
  },
};

/** A file, and a way to salvage changed copies of it. */
function written(write, options = {}) {
  const { using, path, stored } = workspace();
  using('a.db', write, { sync: 'never', ...options });
  const file = readFileSync(path('a.db'));
  function salvage(bytes: Buffer) {
    writeFileSync(path('damaged.db'), bytes);
    rmSync(path('saved.db'), { force: true });
    const destination = new Target(path('saved.db'), { sync: 'never' });
    const { lost, notes } = salvageInto(new Target(path('damaged.db'), options), destination, false);
    return { lost, notes: notes.join('\n'), data: stored('saved.db') };
  }
  return { file, salvage, used: file.findLastIndex((byte) => byte !== 0) };
}

const zeroed = (file, start, end) => Buffer.from(file).fill(0, start, end);

/** The users anywhere in the data, of which each must be right and there once, and how many are under their keys. */
function census(data, mayLackNames = false) {
  const found = new Set();
  let keyed = 0;
  const wrong = [];
  function visit(value, key) {
    if (typeof value !== 'object') return;
    if (mayLackNames && 'field 1.3' in value)
      return visit({ n: value['field 1.1'], name: value['field 1.2'], email: value['field 1.3'] }, key);
    if (!('email' in value)) {
      for (const [inner, child] of value.entries?.() ?? Object.entries(value)) visit(child, inner);
      return;
    }
    const isKeyed = typeof key === 'string';
    if (!isDeepStrictEqual(value, user(value.n)) || found.has(value.n) || (isKeyed && key !== keyOf(value.n)))
      wrong.push([key, value]);
    found.add(value.n);
    if (isKeyed) keyed++;
  }
  visit(data, undefined);
  expect(wrong).toEqual([]);
  return { found: found.size, keyed };
}

test('a file of 20,000 records that lost its last tenth gives most of them, and says that it lost some', () => {
  if (!long) withoutSelfCheck();
  const { store, read, write, run, stored } = workspace();
  store('a.db', { users: KINDS.hash.make(20_000) });
  write('a.db', read('a.db').subarray(0, 0.9 * read('a.db').length));
  const { status, stderr } = run(['salvage', 'a.db', 'b.db']);
  expect([status, stderr]).toEqual([0, expect.stringMatching(/lost\+found.*known to be lost: [1-9]/s)]);
  const { found, keyed } = census(stored('b.db'));
  expect(found).toBe(20_000);
  expect(keyed).toBeGreaterThan(5000);
});

describe.each(Object.keys(WAYS))('written by %s', (way) => {
  const count = 500;

  test.each([...Object.keys(KINDS), 'encrypted hash'])('a %s keeps each record that a cut or a hole spares', (name) => {
    useThresholds({
      storage: { blockBytes: 1024, segmentBytes: 2 ** 14, spillBytes: 2 ** 14, tailBytes: 2 ** 15 },
      engine: { nodeEntries: 8, tableLeafEntries: 8 },
    });
    const turn = Object.keys(WAYS).indexOf(way) + Object.keys(KINDS).indexOf(name);
    const kind = KINDS[name] ?? KINDS.hash;
    const { file, used, salvage } = written(
      (db) => WAYS[way](db, kind, count),
      name in KINDS ? {} : { encryptionKey: KEY },
    );
    const damages = [
      ...[0.5, 0.9, 0.99].map((share) => file.subarray(0, share * used)),
      ...[0.4, 0.8].map((share) => zeroed(file, Math.floor(share * used), Math.floor((share + 0.1) * used))),
    ];
    for (const [round, bytes] of damages.entries()) {
      // The quick run takes them in turn, so that each kind and each way still meets them all.
      if (!long && (round + turn) % 2) continue;
      const { data, lost } = salvage(bytes);
      // After optimize, the first records may lie at the file's end, and go together with the table of shapes.
      const { found, keyed } = census(data, way === 'optimize');
      // The block in which the damage starts goes whole, and so does the one in which it ends.
      const spared = name in KINDS ? new Set(bytes.toString('latin1').match(/user\d+@example/g)).size - 45 : 120;
      expect(found, `round ${round}`).toBeGreaterThan(spared);
      if (found < count || (name !== 'array' && keyed < count)) expect(lost, `round ${round}`).not.toEqual([]);
    }
  });

  test('a file that lost its whole header comes back whole, with a warning', () => {
    useThresholds({ storage: { segmentBytes: 2 ** 14 } });
    const { file, salvage } = written((db) => WAYS[way](db, KINDS.hash, count));
    const { data, lost, notes } = salvage(zeroed(file, 0, 4096));
    expect([data, lost]).toEqual([{ users: KINDS.hash.make(count) }, []]);
    expect(notes).toMatch(/no checksum can be tested/);
  });
});

test('a lost header is the end of an encrypted file, and does not make a database of another', () => {
  const { file, salvage } = written((db) => db.import({ a: 1 }), { encryptionKey: KEY });
  expect(() => salvage(zeroed(file, 0, 4096))).toThrow(/has no header, which held the salt/);
  const plain = written(() => {});
  for (const filler of [0, 1, 'some text '])
    expect(() => plain.salvage(Buffer.alloc(600_000, filler))).toThrow(/DEEP_NOT_A_DATABASE/);
});

test.each(Object.keys(KINDS))('whichever block of a %s is lost, it costs only what lay in it', (name) => {
  useThresholds({ engine: { nodeEntries: 4, tableLeafEntries: 4 }, storage: { blockBytes: 300 } });
  const whole = { users: KINDS[name].make(60) };
  const { file, used, salvage } = written((db) => WAYS.optimize(db, KINDS[name], 60));
  let rebuilt = 0;
  for (let at = 4096; at < used; at += 230) {
    if (file.subarray(at, at + 8).every((byte) => byte === 0)) continue;
    const { data, lost, notes } = salvage(zeroed(file, at, at + 8));
    const { found, keyed } = census(data);
    expect(found, `at ${at}`).toBeGreaterThan(45);
    if (name !== 'array') expect(keyed, `at ${at}`).toBeGreaterThan(25);
    if (lost.length === 0) expect(data, `at ${at}`).toEqual(whole);
    if (/put back into users/.test(notes)) rebuilt++;
  }
  expect(rebuilt).toBeGreaterThan(0);
});

test('plain values whose container is lost keep their keys and their order', () => {
  const counts = Object.fromEntries(numbers(3000).map((n) => [`word ${n}`, n]));
  const log = numbers(3000).map((n) => `event ${n}`);
  const members = new Set(numbers(3000).map((n) => `member ${n}`));
  for (const whole of [counts, log, members]) {
    const { file, salvage } = written((db) => db.import({ whole }));
    const { data } = salvage(file.subarray(0, file.indexOf(' 2900')));
    const list = (value) => (Symbol.iterator in value ? [...value] : Object.entries(value));
    const [part] = Object.values(data['lost+found']).map(list);
    expect(part).toEqual(list(whole).slice(0, part.length));
    expect(part.length).toBeGreaterThan(2400);
  }
});

test('records whose key names could be either of two lists get neither', () => {
  const rows = numbers(2000).map((n) => (n % 2 ? { id: n, paid: `yes ${n}` } : { id: n, owed: `no ${n}` }));
  const { file, salvage } = written((db) => db.import({ rows }));
  const { data, notes } = salvage(file.subarray(0, file.indexOf('no 1500')));
  const [saved] = Object.values(data['lost+found']);
  expect([saved[5], saved[100], saved[101]]).toEqual([
    rows[5],
    { 'field 1.1': 100, 'field 1.2': 'no 100' },
    { 'field 2.1': 101, 'field 2.2': 'yes 101' },
  ]);
  expect(notes).toContain('may have been ["id","owed"] or ["id","paid"]');
});

test('what was deleted or rolled back before the damage stays gone', () => {
  useThresholds({ storage: { segmentBytes: 2 ** 15, spillBytes: 2 ** 14 } });
  const ghosts = () => numbers(1500).map((n) => ({ ghost: `number ${n}` }));
  const { file, salvage } = written((db) => {
    db.import({ users: KINDS.hash.make(300), deleted: ghosts() });
    delete db.data.deleted;
    const fail = () =>
      db.transaction(() => {
        db.data.undone = ghosts();
        throw new Error('undo');
      });
    expect(fail).toThrow('undo');
    db.transaction(() => {
      expect(fail).toThrow('undo');
      db.data.kept = true;
    });
    db.data.last = numbers(2000).map((n) => `the last commit ${n}`);
  });
  const { data, lost } = salvage(file.subarray(0, file.indexOf('the last commit 1900')));
  expect(JSON.stringify(data)).not.toContain('ghost');
  expect(data).toMatchObject({ users: KINDS.hash.make(300), kept: true });
  expect(lost).not.toEqual([]);
});

test('a whole segment of commits that is missing is a loss, though every path still leads somewhere', () => {
  useThresholds({ storage: { segmentBytes: 2 ** 14 } });
  const { file, salvage } = written((db) => {
    db.import({ early: { value: 'old' }, counter: { n: 0 } });
    for (const n of numbers(1500)) {
      db.data.counter.n = n;
      if (n === 600) db.data.early.value = 'brand new';
    }
  });
  const start = file.indexOf('brand new') - ((file.indexOf('brand new') - 4096) % 2 ** 14);
  const { data, lost, notes } = salvage(zeroed(file, start, start + 2 ** 14));
  expect(data).toEqual({ early: { value: 'old' }, counter: { n: 1499 } });
  expect([lost.length, notes]).toEqual([1, expect.stringContaining('may show its earlier value')]);
});

test('a root that has a lost+found already keeps it, and a root that is an array gets one as its last element', () => {
  const hash = written((db) => {
    db.data['lost+found'] = 'mine';
    db.data.users = KINDS.hash.make(500);
  });
  const { data } = hash.salvage(hash.file.subarray(0, hash.file.indexOf('the name of 400')));
  expect(Object.keys(data)).toEqual(['lost+found', 'lost+found (2)']);
  expect(data['lost+found']).toBe('mine');

  const array = written((db) => db.data.push('first') && db.data.push(KINDS.hash.make(500)), { type: 'array' });
  const saved = array.salvage(array.file.subarray(0, array.file.indexOf('the name of 400')));
  expect([saved.data.length, saved.data[0], saved.notes]).toEqual([2, 'first', expect.stringContaining('under [1]')]);
  expect(census(saved.data).found).toBeGreaterThan(300);
});

test('records that point back at their lost container, and share an object, come back as one graph', () => {
  useThresholds({ storage: { blockBytes: 300 } });
  const team = { name: 'the team' };
  const users = {};
  for (const n of numbers(600)) users[n] = { n, team, all: users, bio: `about ${n}` };
  const { file, salvage } = written((db) => (db.data.users = users));
  // Among the leaves, which follow the records.
  const end = file.indexOf('about 599') + 2000;
  const saved = Object.values(salvage(file.subarray(0, end)).data['lost+found']);
  const hash = saved.flat().find((part) => part[0]?.n === 0);
  expect(Object.keys(hash).length).toBeGreaterThan(100);
  for (const [key, record] of Object.entries(hash)) {
    expect([record.n, record.bio, record.team.name]).toEqual([Number(key), `about ${key}`, 'the team']);
    expect(record.all === hash && record.team === hash[0].team).toBe(true);
  }
});

test('a Map whose keys are not text stays a Map, and a lost long element leaves a hole', () => {
  const prices = new Map(numbers(3000).map((n) => [n + 0.5, `price ${n}`]));
  const cut = written((db) => (db.data.prices = prices));
  const [part] = Object.values(cut.salvage(cut.file.subarray(0, cut.file.indexOf('price 2900'))).data['lost+found']);
  expect([...part]).toEqual([...prices].slice(0, Math.max(2400, part.size)));

  const { file, salvage } = written((db) => (db.data.texts = ['a', `${'b'.repeat(9000)}!${'b'.repeat(9000)}`, 'c']));
  const { data, lost } = salvage(zeroed(file, file.indexOf('b!b'), file.indexOf('b!b') + 1));
  expect([data, lost[0]]).toStrictEqual([{ texts: ['a', , 'c'] }, 'texts[1]']);
});
