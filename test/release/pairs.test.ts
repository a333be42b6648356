// Features that are tested one by one elsewhere, used together.
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as delay, setImmediate as turn } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { importFile } from '../../src/formats/index.js';
import { classNameOf, SortedMap, tied } from '../../src/index.js';
import { records, workspace } from '../src/cli/run.js';
import { connect, expectCode, openForTest, reopen, scratchDatabase, targetOf } from '../support/database.js';
import { scratchFile } from '../support/scratch.js';

const KEY = Buffer.alloc(32, 7);
const people = () => ({ users: { ada: { city: 'Oslo' }, bob: { city: 'Rome' } } });
const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 5 });

class User {
  constructor(public city: string) {}
  moveTo(city: string) {
    this.city = city;
  }
}

const filters = {
  storeKey: (key) => `k:${key}`,
  fetchKey: (key) => key.slice(2),
  storeValue: (value) => (typeof value === 'string' ? `v:${value}` : value),
  fetchValue: (value) => (typeof value === 'string' ? value.slice(2) : value),
};

function indexed(options = {}, indexOptions = {}) {
  const db = scratchDatabase({ defaults: people(), ...options });
  return { db, users: db.data.users, byCity: db.createIndex('byCity', db.data.users, 'city', indexOptions) };
}

function backupOf(db, options = {}) {
  const path = scratchFile();
  db.backup(path);
  return openForTest(path, options);
}

describe('an index', () => {
  test('goes back with restore, and is kept true afterwards', () => {
    const { db, users, byCity } = indexed({}, { unique: true });
    db.tag('before');
    users.ada.city = 'Bern';
    delete users.bob;
    users.cy = { city: 'Rome' };
    db.optimize();
    db.restore('before');
    expect([byCity.keys('Oslo'), byCity.keys('Rome'), byCity.keys('Bern')]).toEqual([['ada'], ['bob'], []]);
    expectCode(() => (users.bob.city = 'Oslo'), 'DEEP_CONSTRAINT');
    users.bob.city = 'Bern';
    expect(connect(db).index('byCity').keys('Bern')).toEqual(['bob']);
  });

  test('comes and goes with the version that is restored', () => {
    const db = scratchDatabase({ defaults: people() });
    db.tag('without');
    const byCity = db.createIndex('byCity', db.data.users, 'city');
    db.tag('with');
    db.restore('without');
    db.data.users.ada.city = 'Bern';
    expectCode(() => byCity.keys('Oslo'), 'DEEP_NOT_FOUND');
    db.restore('with');
    expect(byCity.keys('Oslo')).toEqual(['ada']);
  });

  test("gives a class's instances, and follows what their methods write", () => {
    const { db, users, byCity } = indexed({ classes: { User } });
    users.cy = new User('Bern');
    byCity.get('Bern').moveTo('Rome');
    expect(db.export(byCity.getAll('Rome'))).toStrictEqual([{ city: 'Rome' }, new User('Rome')]);
    connect(db, { classes: {} }).data.users.cy.city = 'Riga';
    expect(reopen(db).index('byCity').get('Riga')).toBeInstanceOf(User);
  });

  test('sees a branch only once it commits, and lets one of two take a unique value', () => {
    const { db, byCity } = indexed({}, { unique: true });
    const [first, second] = [db.branch(), db.branch()];
    first.data.users.cy = { city: 'Bern' };
    second.data.users.di = { city: 'Bern' };
    expectCode(() => (first.data.users.ed = { city: 'Oslo' }), 'DEEP_CONSTRAINT');
    expect(byCity.keys('Bern')).toEqual([]);
    first.commit();
    expectCode(() => second.commit(), 'DEEP_CONFLICT');
    expect(byCity.keys('Bern')).toEqual(['cy']);
  });

  test('is not bypassed by a branch of a version from before it', () => {
    const db = scratchDatabase({ defaults: people() });
    db.tag('early');
    db.createIndex('byCity', db.data.users, 'city', { unique: true });
    const branch = db.branch('early');
    branch.data.users.bob.city = 'Oslo';
    expectCode(() => branch.commit(), 'DEEP_CONFLICT');
  });

  test('follows writes through create-if-missing', () => {
    const { db, users, byCity } = indexed();
    const byTag = db.createIndex('byTag', users, 'tags', { multi: true });
    const cy = (users.cy ??= { city: 'Bern' });
    cy.city = 'Riga';
    (cy.tags ??= []).push('new');
    (users.ada.tags ??= new Set()).add('new');
    expect([byCity.keys('Bern'), byCity.keys('Riga'), byTag.keys('new')]).toEqual([[], ['cy'], ['ada', 'cy']]);
  });

  test('lets racing async transactions find or create one record', async () => {
    const { db, users, byCity } = indexed();
    const ensure = (name) =>
      db.transaction(async () => {
        const found = byCity.get('Bern');
        await delay(1);
        if (!found) users[name] = { city: 'Bern' };
        return byCity.get('Bern');
      });
    const results = await Promise.all(['cy', 'di', 'ed'].map(ensure));
    expect(byCity.count('Bern')).toBe(1);
    for (const result of results) expect(result).toBe(byCity.get('Bern'));
  });

  test('refuses a whole import in slices, or from a file, that breaks its rule', async () => {
    const { db, byCity } = indexed({}, { unique: true });
    const source = { users: { ...records(1500), cy: { city: 'Bern' }, di: { city: 'Oslo' } } };
    await expect(db.promises.import(source)).rejects.toMatchObject({ code: 'DEEP_CONSTRAINT' });
    expectCode(() => importFile(db, Buffer.from(JSON.stringify(source))), 'DEEP_CONSTRAINT');
    expect(db.export()).toEqual(people());
    source.users.di.city = 'Riga';
    await db.promises.import(source);
    expect([byCity.keys('Bern'), byCity.keys('Riga')]).toEqual([['cy'], ['di']]);
  });

  test('cascades in a way that a watcher hears and restore undoes', async () => {
    const db = scratchDatabase({ history: 5, defaults: { ...people(), orders: { first: { user: 'ada' } } } });
    const { users, orders } = db.data;
    const byUser = db.createIndex('byUser', orders, 'user', { references: users, onDelete: 'cascade' });
    const listener = vi.fn();
    db.watch(orders, listener);
    db.clear(users);
    await eventually(() => expect(listener).toHaveBeenCalledWith({ version: db.version }));
    expect(orders).toEqual({});
    db.restore(db.version - 1);
    expect(byUser.keys('ada')).toEqual(['first']);
  });
});

describe('a SortedMap', () => {
  const pairs = (length) => Array.from({ length }, (_, n) => [n * 2, { n }] as const);

  test('in a branch is private, and merges with a commit to other keys', () => {
    const db = scratchDatabase({ defaults: { map: new SortedMap(pairs(500)) } });
    const branch = db.branch();
    branch.data.map.set(3, 'branch').delete(4);
    expect(Array.from(branch.data.map.range({ lte: 6 }), ([key]) => key)).toEqual([0, 2, 3, 6]);
    db.data.map.set(901, 'main');
    expect(db.data.map.has(3)).toBe(false);
    branch.commit();
    const expected = [...pairs(500).filter(([key]) => key !== 4), [3, 'branch'], [901, 'main']];
    expect([...db.export().map]).toEqual(expected.sort(([a], [b]) => a - b));
  });

  test('in a branch conflicts with a commit into a range that it read', () => {
    const db = scratchDatabase({ defaults: { map: new SortedMap(pairs(500)) } });
    const branch = db.branch();
    branch.data.count = [...branch.data.map.range({ gte: 10, lt: 20 })].length;
    db.data.map.set(11, 'main');
    expectCode(() => branch.commit(), 'DEEP_CONFLICT');
  });

  test("has a cursor that goes on across restore and another connection's optimize", () => {
    const db = scratchDatabase({ defaults: { map: new SortedMap(pairs(500)) } });
    db.tag('even');
    db.data.map.set(101, 'odd').set(103, 'odd');
    const cursor = db.data.map.cursor();
    expect(cursor.seek(101)).toEqual([101, 'odd']);
    db.restore('even');
    connect(db).optimize();
    expect([cursor.next()[0], cursor.next()[0], db.data.map.rank(104)]).toEqual([102, 104, 52]);
  });

  test('keeps its comparator in a snapshot, a backup and another database', () => {
    const comparators = { down: (a, b) => b - a };
    const db = scratchDatabase({ comparators, defaults: { map: new SortedMap(pairs(3), { compare: 'down' }) } });
    db.tag('three');
    db.data.map.clear();
    const other = scratchDatabase({ comparators });
    other.data.map = backupOf(db, { comparators }).snapshot('three').data.map;
    expect([...other.data.map.set(3, 'new').keys()]).toEqual([4, 3, 2, 0]);
  });
});

describe('filters', () => {
  const data = () => ({ text: 'a', list: ['b', { c: 'd' }], map: new Map([['e', 'f']]), set: new Set(['g']) });

  test('apply to every form of export and import', async () => {
    const db = scratchDatabase({ filters, defaults: { one: data() } });
    db.import({ two: data() });
    await db.promises.import({ three: data() });
    importFile(db, Buffer.from('{"four":{"text":"a"}}'));
    const expected = { one: data(), two: data(), three: data(), four: { text: 'a' } };
    for (const copy of [db.export(), await db.promises.export(), db.snapshot().export(), db.branch().export()]) {
      expect(copy).toStrictEqual(expected);
    }
    const raw = connect(db, { filters: undefined, defaults: undefined }).export();
    expect([raw['k:three']['k:list'], raw['k:four']]).toEqual([['v:b', { 'k:c': 'v:d' }], { 'k:text': 'v:a' }]);
  });

  test('apply once to what is copied from a snapshot or between databases', () => {
    const db = scratchDatabase({ filters, defaults: { one: data() } });
    const plain = scratchDatabase();
    db.data.two = db.snapshot().data.one;
    plain.data.copy = db.data.two;
    db.data.three = plain.data.copy;
    expect([plain.export().copy, db.export().three]).toStrictEqual([data(), data()]);
  });

  test('apply to take, increment and index look-ups', async () => {
    const { db, byCity } = indexed({ filters, defaults: { ...people(), jobs: ['first'] } });
    expect(await db.promises.take(db.data.jobs)).toBe('first');
    db.increment(db.data.users.ada, 'visits');
    expect([byCity.keys('Oslo'), db.export(db.join({ byCity: 'Oslo' }))]).toEqual([
      ['ada'],
      [{ city: 'Oslo', visits: 1 }],
    ]);
  });
});

describe('a watcher', () => {
  test('hears of a restore, and goes on after it and after optimize', async () => {
    const db = scratchDatabase({ defaults: people() });
    const other = connect(db);
    const [cities, bobs] = [[], vi.fn()];
    db.watch(db.data.users.ada, () => cities.push(db.data.users.ada.city));
    db.watch(db.data.users.bob, bobs);
    other.tag('start');
    const moveTo = (city) => (other.data.users.ada.city = city);
    const steps = [() => moveTo('Bern'), () => other.restore('start'), () => other.optimize() && moveTo('Riga')];
    for (const [at, step] of steps.entries()) {
      step();
      await eventually(() => expect(cities).toEqual(['Bern', 'Oslo', 'Riga'].slice(0, at + 1)));
    }
    expect(bobs).not.toHaveBeenCalled();
  });

  test.each(['commit', 'rollback'])('is told again after %s of what beginWork hid from it', async (end) => {
    const db = scratchDatabase({ defaults: people() });
    const { ada } = db.data.users;
    const [cities, stopped] = [[], vi.fn()];
    db.watch(ada, () => cities.push(ada.city));
    const stop = db.watch(ada, stopped);
    db.beginWork();
    connect(db).data.users.ada.city = 'Bern';
    await eventually(() => expect([cities, stopped.mock.calls.length]).toEqual([['Oslo'], 1]));
    stop();
    db[end]();
    await turn();
    expect([cities, stopped.mock.calls.length]).toEqual([['Oslo', 'Bern'], 1]);
  });

  test('is told only once of a commit from before beginWork', async () => {
    const db = scratchDatabase({ defaults: people() });
    const { ada } = db.data.users;
    const cities = [];
    db.watch(ada, () => cities.push(ada.city));
    ada.city = 'Bern';
    db.beginWork();
    await eventually(() => expect(cities).toEqual(['Bern']));
    db.rollback();
    await turn();
    expect(cities).toEqual(['Bern']);
  });

  test('hears of a branch when it commits, and of nothing that is rolled back', async () => {
    const db = scratchDatabase({ encryptionKey: KEY, defaults: people() });
    const listener = vi.fn();
    const reader = connect(db, { readOnly: true });
    reader.watch(reader.data.users, listener);
    const branch = db.branch();
    branch.data.users.ada.city = 'Bern';
    db.beginWork();
    db.data.users.bob.city = 'Riga';
    db.rollback();
    await delay(20);
    branch.commit();
    await eventually(() => expect(listener.mock.calls).toEqual([[{ version: db.version }]]));
  });
});

describe('a transaction that is rolled back', () => {
  const UNDO = new Error('undo');
  const undone = (work) => () => {
    work();
    throw UNDO;
  };

  test('takes the commit of a branch with it only if it holds the lock', () => {
    const db = scratchDatabase();
    const [first, second] = [db.branch(), db.branch()];
    first.data.first = second.data.second = true;
    expect(() => db.transaction(undone(() => first.commit()))).toThrow(UNDO);
    db.beginWork();
    second.commit();
    db.rollback();
    expect(db.export()).toEqual({ second: true });
  });

  test('leaves a write to a branch, and was never seen by a snapshot or a tag', () => {
    const db = scratchDatabase({ defaults: { n: 0 } });
    let branch = db.branch();
    const work = () => {
      db.data.n = 1;
      branch.discard();
      branch = db.branch();
      branch.data.own = true;
      expect(db.snapshot().export()).toEqual({ n: 0 });
      expectCode(() => db.tag('inside'), 'DEEP_UNSUPPORTED');
    };
    expect(() => db.transaction(undone(work))).toThrow(UNDO);
    db.beginWork();
    db.data.n = 2;
    db.tag('beside');
    db.rollback();
    expect([branch.export(), db.snapshot('beside').export()]).toEqual([{ n: 0, own: true }, { n: 0 }]);
  });
});

describe('take', () => {
  test('is undone with the transaction that it ran in', async () => {
    const db = scratchDatabase({ defaults: { jobs: [{ n: 1 }, { n: 2 }] } });
    const failing = db.transaction(async () => {
      (await db.promises.take(db.data.jobs)).n = 9;
      throw new Error('failed');
    });
    await expect(failing).rejects.toThrow('failed');
    expect(db.export().jobs).toEqual([{ n: 1 }, { n: 2 }]);
  });

  test('gives racing transactions different elements', async () => {
    const db = scratchDatabase({ defaults: { jobs: [1, 2, 3, 4], done: [] } });
    const work = () =>
      db.transaction(async () => {
        const job = await db.promises.take(db.data.jobs);
        await delay(1);
        db.data.done.push(job);
      });
    await Promise.all([work(), work(), work(), work()]);
    expect(db.export()).toEqual({ jobs: [], done: [1, 2, 3, 4] });
  });

  test('waits past a push that is rolled back', async () => {
    const db = scratchDatabase({ defaults: { jobs: [] } });
    const taken = db.promises.take(db.data.jobs);
    db.beginWork();
    db.data.jobs.push('dropped');
    await delay(20);
    db.rollback();
    await db.transaction(async () => db.data.jobs.push('kept'));
    expect(await taken).toBe('kept');
  });

  test('is woken by restore, and its element outlives optimize', async () => {
    const db = scratchDatabase({ classes: { User }, defaults: { jobs: [new User('Oslo')] } });
    db.tag('full');
    db.data.jobs.length = 0;
    const taken = db.promises.take(db.data.jobs);
    connect(db).restore('full');
    const job = await taken;
    db.untag('full');
    connect(db).optimize();
    job.moveTo('Rome');
    expect(db.export([job, db.data.jobs])).toStrictEqual([new User('Rome'), []]);
  });
});

describe('a backup', () => {
  test('has the history, tags, indexes and key, and no offset', () => {
    const { db, users } = indexed({ history: 3, encryptionKey: KEY, fileOffset: 100 });
    db.tag('start');
    for (const city of ['Bern', 'Riga', 'Kyiv', 'Lima']) users.ada.city = city;
    const copy = backupOf(db, { encryptionKey: KEY });
    expect([copy.versions(), copy.tags()]).toEqual([db.versions(), db.tags()]);
    expect(copy.snapshot().previous().previous().data.users.ada.city).toBe('Riga');
    copy.restore('start');
    expect([copy.index('byCity').keys('Oslo'), users.ada.city]).toEqual([['ada'], 'Lima']);
    expect(readFileSync(targetOf(copy)).includes('Lima')).toBe(false);
  });

  test('has nothing of an open transaction or branch', () => {
    const db = scratchDatabase({ defaults: people() });
    db.branch().data.users.bob.city = 'Riga';
    db.beginWork();
    db.data.users.ada.city = 'Bern';
    expect(backupOf(db).export()).toEqual(people());
  });

  test('turns a database in memory into a file', () => {
    const db = openForTest(':memory:', { defaults: people() });
    db.tag('start');
    db.clear(db.data);
    expect(backupOf(db).snapshot('start').export()).toEqual(people());
  });
});

describe('create-if-missing', () => {
  test('in racing async transactions loses no write', async () => {
    const db = scratchDatabase();
    const d = db.data;
    const visit = (n) =>
      db.transaction(async () => {
        const user = ((d.users ??= {}).ada ??= { visits: 0 });
        await delay(1);
        user.visits++;
        (user.pages ??= []).push(n);
        (d.sorted ??= new SortedMap()).set(n, user);
      });
    await Promise.all([0, 1, 2, 3, 4].map(visit));
    expect([d.users.ada.visits, d.users.ada.pages.toSorted()]).toEqual([5, [0, 1, 2, 3, 4]]);
    expect([...d.sorted.values()].filter((user) => user === d.users.ada)).toHaveLength(5);
  });

  test('gives an object that still writes after its async transaction', async () => {
    const db = scratchDatabase();
    const list = await db.transaction(async () => (db.data.list ??= []));
    list.push(1);
    expect(db.export()).toEqual({ list: [1] });
  });

  test("gives an array whose new length goes along with its branch's commit", () => {
    const db = scratchDatabase();
    const branch = db.branch();
    const list = (branch.data.list ??= [1, 2]);
    list.length = 1;
    branch.commit();
    expect(db.export()).toEqual({ list: [1] });
  });

  test('works in a branch, with classes and with filters', () => {
    const db = scratchDatabase({ classes: { User }, filters });
    const branch = db.branch();
    ((branch.data.users ??= {}).ada ??= new User('Oslo')).moveTo('Rome');
    expect(db.export()).toEqual({});
    branch.commit();
    expect(db.export()).toStrictEqual({ users: { ada: new User('Rome') } });
  });

  test('gives an object that the methods of the database take', async () => {
    const db = scratchDatabase();
    const d = db.data;
    db.increment((d.counts ??= {}), 'visits');
    const byCity = db.createIndex('byCity', (d.users ??= {}), 'city');
    db.import(people().users, (d.more ??= {}));
    const taken = db.promises.take((d.jobs ??= []));
    d.jobs.push('job');
    d.users.ada = d.more.ada;
    expect([d.counts.visits, byCity.keys('Oslo'), await taken]).toEqual([1, ['ada'], 'job']);
    expect(tied((d.last ??= {}))).toBe(db);
  });
});

describe('restore', () => {
  test('brings back sharing, cycles and class names after optimize', () => {
    const db = scratchDatabase({ classes: { User }, defaults: { ada: new User('Oslo') } });
    db.data.ada.friends = new Map([[db.data.ada, new Set([db.data])]]);
    db.tag('whole');
    db.clear(db.data);
    const again = reopen(db, { classes: {}, defaults: undefined });
    again.optimize();
    again.restore('whole');
    const { ada } = again.data;
    expect([classNameOf(ada), ada.friends.get(ada).has(again.data)]).toEqual(['User', true]);
  });

  test('conflicts with a transaction that read what it changes', () => {
    const db = scratchDatabase({ history: 3, defaults: { n: 1 } });
    db.data.n = 2;
    db.beginWork();
    db.data.n++;
    connect(db).restore(db.version - 1);
    expectCode(() => db.commit(), 'DEEP_CONFLICT');
    expect(db.data.n).toBe(1);
  });

  test('never lets a handle to a later object show other data', () => {
    const db = scratchDatabase({ defaults: people() });
    db.tag('start');
    db.data.later = { name: 'later' };
    const { later } = db.data;
    db.restore('start');
    db.import(records(50));
    expectCode(() => later.name, 'DEEP_STALE');
  });
});

test("an export's options are not mistaken for the value to export", async () => {
  const db = scratchDatabase({ defaults: { signal: 'green' } });
  const { signal } = new AbortController();
  for (const options of [{ signal }, { onProgress() {} }]) {
    await expect(db.promises.export(options)).rejects.toThrow(TypeError);
  }
  expect(await db.promises.export({ ...db.data }, { signal })).toEqual({ signal: 'green' });
});

test('salvage of an encrypted file needs the key, keeps it, and keeps the indexes', () => {
  const { path, run, using, stored, read } = workspace();
  const options = { encryptionKey: KEY };
  const fill = (db) => {
    db.import({ ...people(), padding: 'secret'.repeat(20_000) });
    db.createIndex('byCity', db.data.users, 'city');
    db.optimize();
  };
  using('vault.db', fill, options);
  const bytes = read('vault.db');
  bytes[bytes.length >> 1] ^= 1;
  writeFileSync(path('vault.db'), bytes);

  expect(run(['salvage', 'vault.db', 'saved.db']).stderr).toContain('DEEP_WRONG_KEY');
  const { status, stdout } = run(['salvage', 'vault.db', 'saved.db'], {
    env: { DBM_DEEP_KEY: `hex:${KEY.toString('hex')}` },
  });
  expect([status, stdout]).toEqual([0, expect.stringContaining('padding')]);
  expect(stored('saved.db', options)).toEqual(people());
  expect(using('saved.db', (db) => db.index('byCity').keys('Rome'), options)).toEqual(['bob']);
  expect(read('saved.db').includes('Oslo')).toBe(false);
});
