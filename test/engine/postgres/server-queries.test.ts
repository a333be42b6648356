// Queries as the server runs them. Expected values come from plain JavaScript, or from the same query on a file.
import { setImmediate as nextCallback } from 'node:timers/promises';
import { inspect } from 'node:util';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { open } from '../../../src/index.js';
import { connect, openForTest } from '../../support/database.js';
import { seeded } from '../../support/random.js';
import { withoutSelfCheck } from '../../support/self-check.js';
import { failure } from '../../support/targets.js';
import { useThresholds } from '../../support/thresholds.js';
import { startProxy } from './support/proxy.js';
import { freshSchema, openOn, useServer } from './support/servers.js';

const server = useServer();

const numbered = (count, more) => Array.from({ length: count }, (_, n) => ({ n, ...more(n) }));
const numbers = (records) => records.map(({ n }) => n);
const posts = (count) =>
  numbered(count, (n) => ({
    title: `Post ${n}`,
    score: (n * 37) % 100,
    at: new Date(n * 1000),
    tags: [`t${n % 7}`, 'all'],
    by: { name: `a${n % 40}`, isNew: n % 3 === 0 },
    ...(n % 100 === 0 && { body: 'x'.repeat(3000), votes: [{ by: 'ada', up: n }] }),
  }));

describe('among 1,200 records', () => {
  const all = posts(1200);
  const schemas = { 'without indexes': freshSchema(), 'with indexes': freshSchema() };

  beforeAll(() => {
    Object.assign(globalThis, { SELF_CHECK: false });
    for (const [name, schema] of Object.entries(schemas)) {
      const db = open(server.url, { schema, defaults: { blog: { 'é😀': {} }, posts: all, clock: 0 } });
      db.data.blog['é😀'].posts = posts(70);
      if (name === 'with indexes') {
        for (const path of ['score', 'by.name']) db.createIndex(path, db.data.posts, path);
        db.createIndex('nested', db.data.blog['é😀'].posts, 'score');
      }
      db.close();
    }
    Object.assign(globalThis, { SELF_CHECK: true });
  });

  /** `cost` runs an action in a callback of its own, after somebody else's commit. */
  async function setUp(schema, options = {}, parameters = '') {
    withoutSelfCheck();
    const proxy = await startProxy(server);
    const [db, rival] = [open(proxy.url + parameters, { schema, ...options }), open(server.url, { schema })];
    // Verifying so many records after each test would take most of the time.
    onTestFinished(() => [db, rival].forEach((one) => void one.close()));
    // A new session's greeting is not counted.
    await Promise.all([db.promises.get(db.data, 'clock'), db.transaction(async () => {})]);
    async function cost(action) {
      rival.data.clock++;
      await nextCallback();
      const before = proxy.bytes();
      let result: unknown;
      const trips = await proxy.tripsOf(async () => (result = await action()));
      return { result, trips, bytes: proxy.bytes() - before };
    }
    return { db, d: db.data, proxy, cost };
  }

  const DECIDED = [
    [{ 'by.name': 'a7', score: { $gte: 50 } }, (p) => p.by.name === 'a7' && p.score >= 50],
    [{ score: { $in: [1, 2n] }, tags: { $ne: 't3' } }, (p) => [1, 2].includes(p.score) && p.tags[0] !== 't3'],
    [{ tags: { $all: ['t1', 'all'], $size: 2 }, 'by.isNew': true }, (p) => p.tags[0] === 't1' && p.by.isNew],
    [{ $or: [{ at: { $lt: new Date(5000) } }, { 'votes.up': 900 }] }, (p) => p.n < 5 || p.n === 900],
    [{ votes: { $elemMatch: { by: 'ada', up: { $gt: 800 } } } }, (p) => p.votes && p.n > 800],
    [{ $nor: [{ body: null }, { 'tags.0': { $nin: ['t0', 't1'] } }] }, (p) => p.body && p.n % 7 < 2],
    [{ body: { $exists: false }, title: { $not: /^post 1|7$/i } }, (p) => !p.body && !/^post 1|7$/i.test(p.title)],
    [{}, () => true],
  ];

  describe.each(Object.keys(schemas))('%s', (name) => {
    test('a page, with its contents, or a count takes few trips and few bytes', async () => {
      const { db, d, cost } = await setUp(schemas[name]);
      db.findOne(d.posts, { n: 0 });
      const options = { sort: { score: -1, n: 1 }, skip: 2, limit: 8 };
      for (const [at, [filter, matches]] of DECIDED.entries()) {
        const matching = all.filter(matches);
        const page = matching.toSorted((a, b) => b.score - a.score || a.n - b.n).slice(2, 10);
        const shown = (post) => [post.title, post.by.name, post.tags[0], post.body];
        const costs = [
          await cost(() => db.promises.find(d.posts, filter, options)),
          await cost(() => db.count(d.posts, filter)),
          await cost(() => db.find(d.posts, filter, options).map(shown)),
        ];
        expect(costs.map(({ result }) => result)).toEqual([page, matching.length, page.map(shown)]);
        // One is for `d.posts`, and one more where two indexes compete.
        const most = name === 'with indexes' && at === 0 ? 3 : 2;
        for (const { trips } of costs.slice(0, 2)) expect(trips, `filter ${at}`).toBeLessThanOrEqual(most);
        for (const { bytes } of costs) expect(bytes, `filter ${at}`).toBeLessThan(60_000);
      }
    });

    test("a connection's first query takes one more at most, and the records need none", async () => {
      // `max_staleness` takes the clock out of the second count.
      const { db, d, cost, proxy } = await setUp(schemas[name], {}, '?max_staleness=600000');
      const { result, trips } = await cost(() => db.find(d.posts, { score: 0 }));
      expect(trips).toBeLessThanOrEqual(3);
      const expected = JSON.stringify(all.filter(({ score }) => score === 0));
      expect(proxy.trips(() => expect(JSON.stringify(result)).toBe(expected))).toBe(0);
    });

    test('promises.find leaves the event loop free on every trip', async () => {
      useThresholds({ engine: { hitsPerFetch: 70, recordsPerFetch: 30, foundRows: 100, farEntries: 4, farRows: 3 } });
      const { db, d, proxy } = await setUp(schemas[name]);
      const { posts } = d;
      const [filter, expected] = [
        { title: /\d5$/, 'by.name': { $gt: '' } },
        all.filter(({ n }) => n > 9 && n % 10 === 5),
      ];
      const find = () => db.promises.find(posts, filter, { sort: { n: 1 } });
      expect(await blockedIn(find)).toEqual([expected, 0]);
      expect(await db.transaction(async () => blockedIn(find))).toEqual([expected, 0]);
      expect(await proxy.tripsOf(find)).toBeGreaterThan(10);
    });
  });

  /** The result, and how often this thread blocked for the one that has the sockets. */
  async function blockedIn(action) {
    const waits = vi.spyOn(Atomics, 'wait');
    const outcome = [await action(), waits.mock.calls.length];
    waits.mockRestore();
    return outcome;
  }

  test('an index is the source, also under keys outside ASCII', async () => {
    const { db, d } = await setUp(schemas['with indexes']);
    const found = db.find(d.blog['é😀'].posts, { score: { $lt: 20 } });
    const inIndex = posts(70).filter(({ score }) => score < 20);
    expect(numbers(found)).toEqual(numbers(inIndex.sort((a, b) => a.score - b.score)));
  });

  test('patterns and objects are narrowed down before the client judges them', async () => {
    const { db, d, cost } = await setUp(schemas['without indexes']);
    const { by } = d.posts[7];
    for (const [filter, count] of [
      [{ title: /^Post 11\d\d$/ }, 100],
      [{ by: { isNew: false, name: 'a7' } }, 20],
      [{ by }, 20],
    ]) {
      const { result, trips, bytes } = await cost(() => db.count(d.posts, filter));
      expect([result, trips <= 3, bytes < count * 2500]).toEqual([count, true, true]);
    }
  });

  test('a long result is read in batches, within a small cache', async () => {
    const { db, d, proxy } = await setUp(schemas['without indexes'], { cacheSize: 2_000_000 });
    db.beginWork();
    const trips = proxy.trips(() => expect(numbers(db.find(d.posts, {}))).toEqual(numbers(all)));
    expect(trips).toBeLessThan(30);
    expect(db.stats().cache.bytes).toBeLessThanOrEqual(2_000_000);
  });
});

test('remove searches on the server, with an index or without', async () => {
  const proxy = await startProxy(server);
  const list = () => numbered(300, (n) => ({ group: n % 100 }));
  const { schema } = openOn(server, { defaults: { plain: list(), indexed: list() } });
  const db = openForTest(proxy.url, { schema });
  db.createIndex('group', db.data.indexed, 'group');
  for (const name of ['plain', 'indexed']) {
    db.data[name].shift();
    const before = proxy.bytes();
    expect(db.remove(db.data[name], { group: 99, n: { $gt: 200 } })).toBe(1);
    expect(proxy.bytes() - before).toBeLessThan(20_000);
    expect(db.export(db.data[name])).toEqual(list().slice(1, -1));
  }
});

describe('what the server is unsure of', () => {
  const TEXTS = [
    '',
    'a',
    'A',
    'ab',
    'a\nb',
    'a.b',
    'a\0',
    '\ud800',
    '\uffff',
    '\ue000a',
    '😀',
    '\u{10ffff}',
    'K',
    'é',
    'É',
    "'\\%",
  ];
  const NUMBERS = [
    0,
    -0,
    -1.5,
    5e-324,
    1e21,
    2 ** 53,
    -Infinity,
    Number.NaN,
    1n,
    -7n,
    2n ** 53n + 1n,
    10n ** 21n,
    10n ** 1200n,
  ];
  const DATES = [0, -1, 8.64e15, -8.64e15, -7e13, 3e14].map((time) => new Date(time));
  const BOUNDS = [...TEXTS, ...NUMBERS, ...DATES, true, false, null, Buffer.from('a'), new Uint8Array([255])];
  const RARE = [new Date(Number.NaN), /a/, new Uint16Array([1]), new ArrayBuffer(1), undefined];
  const CONTAINERS = [[], {}, { k: 1n }, { k: 1, l: null }, [1, 'a\0'], [[0]], new Set(['a', 2]), new Map([['k', 1]])];
  const PATTERNS = [
    ...[
      /a/,
      /^a$/i,
      /^a$/m,
      /a.b/,
      /a\.b/,
      /a.b/s,
      /ab?/,
      /ab*$/,
      /^(?:x|a)b/,
      /b$|^K/,
      /k/i,
      /k/iu,
      /é/i,
      /[^|)]b/,
      /\x61/,
    ],
    ...[/😀/u, /^😀?$/, /\ud83d/, /a{0}b/, /(?<!a)b/, /'\\%/, /^$/, /(?:)/, /a|/, /^a\b/, /a\nb/, /a$b/, /a^/, /a{/],
  ];
  const values = [...BOUNDS, ...RARE, ...CONTAINERS];

  test.each([
    ['the usual', {}],
    ['small', { hitsPerFetch: 7, recordsPerFetch: 3, foundEntries: 1, foundRows: 9 }],
  ])('is answered as on a file, with %s thresholds', async (_, engine) => {
    withoutSelfCheck();
    useThresholds({ engine });
    const random = seeded(Object.keys(engine).length + 1);
    const records = (xs) => xs.map((x, n) => ({ n, x, y: n % 3 }));
    const scalars = BOUNDS.filter((x) => !Number.isNaN(x));
    const data = () => ({
      plain: records([...values, ...values.slice(0, 20)]),
      odd: records(values),
      ordered: [...records([...scalars, ...scalars]), { n: -1 }],
      multi: records(values.map((x, n) => [x, values[n + 1], 1n, 1])),
    });
    const [db, file] = [openOn(server, { defaults: data() }).db, openForTest(':memory:', { defaults: data() })];
    for (const one of [db, file])
      for (const name of ['odd', 'ordered', 'multi'])
        one.createIndex(name, one.data[name], 'x', { multi: name === 'multi' });
    const ranges = BOUNDS.map((bound) => ({ [random.pick(['$gt', '$gte', '$lt', '$lte'])]: bound }));
    const tests = [...values.map((value) => ({ $eq: value })), ...ranges, ...PATTERNS, ...Array(20).fill({ $ne: 'x' })];
    for (const x of tests) {
      const name =
        x instanceof RegExp ? 'plain' : random.pick(['plain', 'plain', 'odd', 'ordered', 'ordered', 'multi']);
      const filter = random() < 0.2 ? { x: { $not: x } } : { x };
      const way = random.pick([1, -1]);
      const sort = random.pick([undefined, { x: way }, { x: way, y: 1 }, { y: 1, x: way }]);
      const options = { sort, ...(random() < 0.5 && { skip: random.below(4), limit: 1 + random.below(30) }) };
      const what = `${name}: ${inspect([filter, options], { depth: 4 })}`;
      const found = await db.promises.find(db.data[name], filter, options);
      const expected = numbers(file.find(file.data[name], filter, options));
      expect(numbers(found), what).toEqual(expected);
      if (random() < 0.3) expect(numbers(db.find(db.data[name], filter, options)), what).toEqual(expected);
      if (random() < 0.3) expect(db.count(db.data[name], filter), what).toBe(file.count(file.data[name], filter));
    }
  });

  test('is judged on one state while others commit', () => {
    useThresholds({ engine: { recordsPerFetch: 2 } });
    const { db, d } = openOn(server, { defaults: { list: numbered(9, (n) => ({ word: n === 0 ? 'b' : 'c' })) } });
    const rival = connect(db);
    const { test } = RegExp.prototype;
    let calls = 0;
    // The matcher's first look is the one moment between two trips of a blocking call.
    const spy = vi.spyOn(RegExp.prototype, 'test').mockImplementation(function (text) {
      if (this.source === '[ab]' && calls++ === 0) rival.data.list.push(rival.data.list.shift());
      return test.call(this, text);
    });
    onTestFinished(() => spy.mockRestore());
    expect(db.count(d.list, { word: /[ab]/ })).toBe(1);
    expect(calls).toBeGreaterThan(9);
  });

  test('copies share what their records share, across batches and through cycles', async () => {
    useThresholds({ engine: { recordsPerFetch: 2 } });
    const list = numbered(7, () => ({}));
    const owner = { list, members: new Set([{ deep: [[[['x'.repeat(5000)]]]] }]) };
    for (const one of list) one.owner = owner;
    const { db, d } = openOn(server, { defaults: { list } });
    const found = await db.promises.find(d.list, { n: { $gt: 0 } });
    expect(found).toEqual(list.slice(1));
    expect(found.every((one) => one.owner === found[0].owner && one.owner.list[one.n] === one)).toBe(true);
  });
});

describe.each(['a scan', 'an index'])('a transaction that has read a page by %s', (way) => {
  const CHANGES = {
    'a record outside the filter': [false, (list) => list.push({ n: 99, score: 999, word: 'no' })],
    'a match behind the page': [false, (list) => list.push({ n: 99, score: 1, word: 'yes' })],
    'a field that keeps its verdict and its place': [false, (list) => (list[3].score = 31)],
    'a shift of the array': [false, (list) => list.shift()],
    'a match before the page': [true, (list) => list.push({ n: 99, score: 999, word: 'yes' })],
    'a new order': [true, (list) => (list[7].score = 85)],
    'a match that goes': [true, (list) => (list[8].word = 'no')],
    'a doubtful record that stops matching': [true, (list) => (list[7].word = 'yet')],
    'a list that comes to match': [true, (list) => (list[1].score = [999])],
  };

  test.each(['find', 'promises.find'])('with %s conflicts only with a new answer', async (call) => {
    const list = () => numbered(10, (n) => ({ score: 10 * n, word: 'yes' }));
    const { db, d } = openOn(server, { defaults: { runs: 0 } });
    const rival = connect(db);
    d.list = [];
    if (way === 'an index') db.createIndex('score', d.list, 'score');
    for (const [name, [conflicts, change]] of Object.entries(CHANGES)) {
      d.list = list();
      db.beginWork();
      const query = [d.list, { word: /^ye[s]/ }, { sort: { score: -1 }, skip: 1, limit: 2 }];
      expect(numbers(await (call === 'find' ? db : db.promises).find(...query))).toEqual([8, 7]);
      d.runs++;
      change(rival.data.list);
      expect(
        failure(() => db.commit()),
        name,
      ).toBe(conflicts ? 'DEEP_CONFLICT' : undefined);
    }
  });

  test('conflicts with a record that lacks the field, and still asks the server after unrelated writes', async () => {
    const proxy = await startProxy(server);
    const { db: rival, schema } = openOn(server, { defaults: { list: numbered(300, () => ({})), log: {} } });
    const db = openForTest(proxy.url, { schema });
    if (way === 'an index') db.createIndex('n', db.data.list, 'n');
    db.beginWork();
    db.data.log.note = { n: null };
    const { list } = db.data;
    const before = proxy.bytes();
    expect([db.count(list, { n: null }), db.find(list, { n: null })]).toEqual([0, []]);
    expect(proxy.bytes() - before).toBeLessThan(5000);
    rival.data.list.push({});
    expect(failure(() => db.commit())).toBe('DEEP_CONFLICT');
  });
});
