import { createHash } from 'node:crypto';
import { describe, expect, test, vi } from 'vitest';
import { open, SortedMap } from '../../../src/index.js';
import { atExit } from '../../../storage/platform/at-exit.js';
import { connect, expectCode, reopen, scratchDatabase, targetOf } from '../../support/database.js';
import { scratchFile } from '../../support/scratch.js';
import { useThresholds } from '../../support/thresholds.js';

const range = (length) => Array.from({ length }, (_, at) => at);
const table = (length, value = (at) => at) => Object.fromEntries(range(length).map((at) => [`key ${at}`, value(at)]));
const unsynced = (options = {}) => scratchDatabase({ sync: 'never', ...options });
const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 5 });

describe('a digest', () => {
  const md5 = (bytes) => createHash('md5').update(bytes).digest();

  test.each([
    ['bytes', md5],
    ['a bigint', (bytes) => md5(bytes).readBigUInt64LE()],
  ])('may give %s', (_name, hash) => {
    const db = unsynced({ digest: { name: 'md5', hash } });
    db.data.words = table(300);
    const { words } = reopen(db).data;
    expect(range(301).map((at) => words[`key ${at}`])).toEqual([...range(300), undefined]);
  });

  test('that gives text is refused, and nothing is written', () => {
    const db = unsynced({ digest: { name: 'hex', hash: (bytes) => md5(bytes).toString('hex') } });
    expect(() => (db.data.words = table(300))).toThrow(/must return a number, a bigint or bytes/);
    expect(reopen(db).export()).toEqual({});
  });

  test('needs a name that fits the header, and a file that was made with it', () => {
    expect(() => open(scratchFile(), { digest: { name: 'n'.repeat(500), hash: md5 } })).toThrow(RangeError);
    const mismatch = () => open(targetOf(unsynced()), { digest: { name: 'md5', hash: md5 } });
    expect(expectCode(mismatch, 'DEEP_UNSUPPORTED').message).toMatch(/the built-in digest/);
  });
});

describe('kept versions', () => {
  test('the refusal of an unknown tag lists the first few that there are', () => {
    const db = unsynced();
    for (const at of range(13)) db.tag(`tag ${at + 10}`);
    const { message } = expectCode(() => db.snapshot('other'), 'DEEP_NOT_FOUND');
    expect(message).toMatch(/has no tag "other".*"tag 21" \(version 0\), and more\./);
  });

  test('one with more images than a page is restored, verified and dropped whole', async () => {
    useThresholds({ engine: { imagesPerPage: 4, nodeEntries: 4, tupleNodeEntries: 4 } });
    const db = unsynced();
    const rows = range(300).map((n) => ({ n }));
    db.data.rows = rows;
    db.tag('first');
    db.transaction(() => {
      for (const row of db.data.rows) row.n = 'changed';
    });
    db.restore('first');
    expect(connect(db).export()).toEqual({ rows });
    const phases = new Set();
    expect(await db.promises.verify({ onProgress: ({ phase }) => phases.add(phase) })).toMatchObject({ ok: true });
    expect(phases).toContain('checking versions');
    db.untag('first');
    expect(reopen(db).stats().history.pinnedBytes).toBe(0);
  });
});

test.each([
  ['too long', { shapeBytes: 10 }],
  ['too late for the table', { shapeTableBytes: 60 }],
  ['too many to count', { shapeCandidates: 3 }],
])('records whose lists of keys are %s for a shape read the same', (_name, engine) => {
  useThresholds({ engine });
  const db = unsynced();
  const rows = range(200).map((n) => ({ id: n, [`field number ${Math.floor(n / 5) % 9}`]: n, [`x${n % 2}`]: n }));
  db.data.rows = [...rows, ...rows].map((row) => ({ ...row }));
  expect(JSON.stringify(reopen(db).export())).toBe(JSON.stringify({ rows: [...rows, ...rows] }));
});

test('a deep sorted map is walked backwards, and emptied from its packed end', () => {
  useThresholds({ engine: { nodeEntries: 8 } });
  const db = unsynced();
  const keys = range(8 * 8 * 2 + 3);
  db.data.sorted = new SortedMap(keys.map((key) => [key, key]));
  expect([...connect(db).data.sorted.range({ reverse: true })].map(([key]) => key)).toEqual(keys.toReversed());
  while (keys.length > 100) db.data.sorted.delete(keys.pop());
  expect([...reopen(db).data.sorted.keys()]).toEqual(keys);
});

describe('verify', () => {
  test('accounts for a record that overflows, and tells how far it has come', async () => {
    useThresholds({ engine: { sectorBytes: 100, patchedLeafBytes: 100, verifiedPerStep: 1 } });
    const db = unsynced();
    db.data.rows = range(20).map((n) => new Map([[n, 'x'.repeat(200)]]));
    const phases = new Set();
    const result = await db.promises.verify({ onProgress: ({ phase }) => phases.add(phase) });
    expect([result, phases.has('accounting')]).toEqual([{ ok: true, problems: [] }, true]);
  });

  test('inside a transaction leaves its changes alone', () => {
    const db = unsynced();
    db.transaction(() => {
      db.data.words = table(100);
      expect(db.verify().ok).toBe(true);
      db.data.words.last = 1;
    });
    expect(reopen(db).export()).toEqual({ words: { ...table(100), last: 1 } });
  });

  test('passes while a large object is half taken apart, which then goes on with no further write', async () => {
    useThresholds({ engine: { freedPerPass: 40, arrivalsPerPass: 1, nodeEntries: 4, tableLeafEntries: 4 } });
    const first = unsynced();
    const empty = first.stats().sectors;
    first.data.words = table(2000);
    const db = reopen(first);
    const full = db.stats().sectors;
    delete db.data.words;
    expect(db.stats().sectors).toBeLessThan(full);
    expect(db.stats().sectors).toBeGreaterThan(full / 2);
    expect(connect(db).verify()).toEqual({ ok: true, problems: [] });
    // Another writer's lock only puts the work off.
    await connect(db).lock(() => new Promise((resolve) => setTimeout(resolve, 60)));
    db.data.wake = 1;
    await eventually(() => expect(db.stats().sectors).toBe(empty));
  });
});

test('prefetch tells how far it has come, and stops when it has read far more than the cache holds', async () => {
  useThresholds({ engine: { prefetchedPerStep: 1 } });
  const db = unsynced();
  db.data.rows = range(6000).map((n) => range(6).map((at) => `${n} ${at} `.padEnd(230, 'x')));
  async function reached(cacheSize) {
    let last = 0;
    await connect(db, { cacheSize }).promises.prefetch(undefined, { onProgress: ({ done }) => (last = done) });
    return last;
  }
  expect(await reached(2 ** 26)).toBeGreaterThan(6000);
  expect(await reached(2 ** 20)).toBeLessThan(3000);
});

describe('a watcher', () => {
  test('follows an object that a transaction made', async () => {
    const db = unsynced();
    const calls = { made: 0, other: 0 };
    db.data.other = {};
    db.watch(db.data.other, () => calls.other++);
    db.beginWork();
    db.data.made = { n: 0 };
    db.watch(db.data.made, () => calls.made++);
    db.commit();
    await eventually(() => expect(calls.made).toBe(1));
    connect(db).data.made.n = 1;
    await eventually(() => expect(calls).toEqual({ made: 2, other: 0 }));
  });

  test('hears once of a loop that writes through many checkpoints, and does not make the file grow', async () => {
    useThresholds({ storage: { segmentBytes: 2 ** 14, tailBytes: 2 ** 14 } });
    const db = unsynced({ defaults: { busy: { text: '' }, quiet: {} } });
    const calls = { busy: 0, quiet: 0 };
    for (const key of Object.keys(calls)) db.watch(db.data[key], () => calls[key]++);
    const writes = 6000;
    for (const n of range(writes)) db.data.busy.text = `${n}`.padEnd(200);
    expect(db.stats().fileBytes).toBeLessThan((writes * 200) / 2);
    await eventually(() => expect(calls).toEqual({ busy: 1, quiet: 0 }));
  });
});

test('at exit, one database that fails does not keep the next from finishing, and its error is thrown', () => {
  const before = process.listeners('exit');
  const finished = [];
  const cancels = [
    atExit(() => {
      throw new Error('the disk is gone');
    }),
    atExit(() => finished.push('second')),
  ];
  const [listener] = process.listeners('exit').filter((its) => !before.includes(its));
  expect(listener).toThrow('the disk is gone');
  for (const cancel of cancels) cancel();
  expect([finished, process.listeners('exit')]).toEqual([['second'], before]);
});
