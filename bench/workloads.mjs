// Each workload runs in a process of its own, checks its results, and returns its figures. Lower is better.
import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { ageOf, allRecords, cityOf, idOf, milliseconds, picks, RECORDS } from './records.mjs';

const ids = Object.keys(allRecords());

/** No store pays for collecting what the benchmark's own set-up left behind. */
function timed(work) {
  globalThis.gc();
  return milliseconds(work);
}

function microsecondsEach(items, work) {
  const time = timed(() => {
    for (let at = 0; at < items.length; at++) work(items[at]);
  });
  return (time * 1000) / items.length;
}

function readCities(store, chosen) {
  const cities = Array.from({ length: 500 }, (_, at) => cityOf(at));
  return microsecondsEach(chosen, (at) => store.city(ids[at]) === cities[at % 500] || assert.fail('wrong city'));
}

function checkAges(store, chosen) {
  const birthdays = new Map();
  for (const at of chosen) birthdays.set(at, (birthdays.get(at) ?? 0) + 1);
  for (const [at, count] of birthdays) assert.equal(store.age(idOf(at)), ageOf(at) + count);
}

/** Reads every record once, so that what follows measures a store in use, not one that is starting. */
function warmed(store) {
  readCities(store, [...ids.keys(), ...picks(RECORDS, RECORDS, 2)]);
  return store;
}

function updates(store, count) {
  const chosen = picks(store.isSlowWriter ? 3 : count);
  const each = microsecondsEach(chosen, (at) => store.birthday(ids[at]));
  checkAges(store, chosen);
  return each;
}

const jobOf = (id) => ({ id, task: 'send', to: `user${id}@example.com` });

/** `fresh` ones start with no file, the others with a copy of what `import` left. */
export const workloads = {
  import: {
    fresh: true,
    synced: true,
    async run(open, path) {
      const users = allRecords();
      const store = open();
      const time = timed(() => store.importAll(users));
      await store.close();
      return { import: time, size: statSync(path).size / 1e6, json: JSON.stringify({ users }).length / 1e6 };
    },
  },

  export: {
    run(open) {
      let users;
      const time = timed(() => {
        users = open().exportAll();
      });
      assert.deepEqual(users, allRecords());
      return { export: time };
    },
  },

  read: {
    run: (open) => ({ read: readCities(warmed(open()), picks(500_000)) }),
  },

  update: { run: (open) => ({ update: updates(warmed(open()), 200_000) }) },

  synced: { synced: true, run: (open) => ({ synced: updates(warmed(open()), 5000) }) },

  transaction: {
    synced: true,
    run(open) {
      const store = warmed(open());
      const change = (chosen) =>
        timed(() =>
          store.inTransaction(() => {
            for (const at of chosen) store.birthday(ids[at]);
          }),
        );
      const [first, second] = [picks(100_000), picks(100_000, RECORDS, 3)];
      const figures = { transaction: change(first), transactionAgain: change(second) };
      checkAges(store, [...first, ...second]);
      return figures;
    },
  },

  queue: {
    fresh: true,
    run(open) {
      const store = open();
      store.fillQueue(ids.map((_, at) => jobOf(at)));
      const rounds = Array.from({ length: 150_000 }, (_, at) => at);
      const queue = microsecondsEach(rounds, (at) => {
        store.push(jobOf(RECORDS + at));
        if (store.shiftId() !== at) assert.fail('wrong job');
      });
      return { queue };
    },
  },

  concurrent: {
    synced: true,
    async run(open) {
      const store = warmed(open());
      const chosen = [];
      const inLanes = async (lanes, each) => {
        const start = performance.now();
        const lane = async (_, first) => {
          // Each lane has its own records, so none conflict.
          for (const pick of picks(each, Math.floor(RECORDS / 64), first + chosen.length)) {
            const at = pick * 64 + first;
            chosen.push(at);
            await store.db.transaction(async () => store.birthday(ids[at]));
          }
        };
        await Promise.all(Array.from({ length: lanes }, lane));
        return ((performance.now() - start) * 1000) / (lanes * each);
      };
      await inLanes(64, 100);
      const figures = { oneByOne: await inLanes(1, 2000), concurrent: await inLanes(64, 400) };
      checkAges(store, chosen);
      return figures;
    },
  },

  latency: {
    run(open) {
      const store = warmed(open());
      const times = Float64Array.from(picks(200_000), (at) => milliseconds(() => store.birthday(ids[at]))).sort();
      return { p999: times[Math.floor(times.length * 0.999)] * 1000, worst: times.at(-1) };
    },
  },

  coldRead: {
    run: (open, path) => ({
      coldRead: readCities(open({ cacheSize: Math.floor(statSync(path).size / 10) }), picks(100_000)),
    }),
  },

  /** One of four, each on its own quarter of the records. They start at an agreed time. */
  writer: {
    run(open, _path, quarter, startAt) {
      const store = open();
      const chosen = picks(40_000, RECORDS / 4).map((at) => at * 4 + Number(quarter));
      while (Date.now() < Number(startAt)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      for (const at of chosen) store.birthday(ids[at]);
      const endedAt = Date.now();
      checkAges(store, chosen);
      return { endedAt, commits: chosen.length };
    },
  },

  range: {
    fresh: true,
    run(open) {
      const store = open();
      store.fillSorted(ids.map((_, at) => [at, at]));
      const scan = (from) => store.sumRange(from, from + 100) === 100 * from + 4950 || assert.fail('wrong sum');
      microsecondsEach(picks(5000, RECORDS - 100, 2), scan);
      return { range: microsecondsEach(picks(20_000, RECORDS - 100), scan) };
    },
  },

  indexed: {
    run(open) {
      const store = open();
      store.indexEmails();
      const emails = Object.values(allRecords()).map((user) => user.email);
      const find = (at) => store.cityByEmail(emails[at]) === cityOf(at) || assert.fail('wrong city');
      microsecondsEach([...ids.keys(), ...ids.keys()], find);
      return { indexed: microsecondsEach(picks(200_000), find) };
    },
  },

  mdn: {
    fresh: true,
    synced: true,
    async run(open, path) {
      const source = createRequire(import.meta.url)('@mdn/browser-compat-data');
      const first = open();
      const mdnImport = timed(() => first.db.import(source));
      first.close();
      let copy;
      const mdnExport = timed(() => {
        copy = open().db.export();
      });
      const text = JSON.stringify(source);
      assert.ok(JSON.stringify(copy) === text);
      const mdnParse = timed(() => JSON.parse(text));
      return {
        mdnImport,
        mdnExport,
        mdnParse,
        mdnSize: statSync(path).size / 1e6,
        mdnJson: Buffer.byteLength(text) / 1e6,
      };
    },
  },
};
