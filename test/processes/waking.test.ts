import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { long } from '../support/scratch.js';
import { connected, contents, fileWith, mainKinds, report, several } from './support.js';

describe.each(mainKinds)('with $name', (kind) => {
  test('each element of a queue goes to exactly one taker, in order', async () => {
    const path = fileWith({ jobs: [] });
    const jobs = long ? 10_000 : 150;
    const [producer, ...takers] = await several(4, path, kind, { sync: 'never' });
    const taking = takers.map((taker) =>
      taker.run(async ({ db, d }) => {
        const taken = [];
        for (let job = await db.promises.take(d.jobs); job; job = await db.promises.take(d.jobs)) taken.push(job.n);
        return taken;
      }),
    );
    await producer.run(({ d, sleep }, jobs) => {
      for (let n = 0; n < jobs; n++) {
        d.jobs.push({ n });
        if (n % 25 === 0) sleep(10);
      }
      d.jobs.push(null, null, null);
    }, jobs);
    const taken = await Promise.all(taking);
    const ascending = (numbers) => numbers.toSorted((a, b) => a - b);
    expect(ascending(taken.flat())).toEqual([...Array(jobs).keys()]);
    expect(taken).toEqual(taken.map(ascending));
    expect(contents(path).jobs).toEqual([]);
    report('queue', kind, { jobs, taken: taken.map((byOne) => byOne.length) });
  });

  test('a waiting take keeps its process alive until another pushes', async () => {
    const [taker, producer] = await several(2, fileWith({ jobs: [] }), kind);
    taker.run(async ({ db, d, say }) => {
      process.disconnect();
      say('waiting');
      say(await db.promises.take(d.jobs));
    });
    await taker.hears();
    await delay(100);
    await producer.run(({ d }) => d.jobs.push('mail'));
    expect(await taker.ended).toBe(0);
    expect(taker.said).toEqual(['waiting', 'mail']);
  });

  test("watch hears of another process's commits under its value, and of nothing else", async () => {
    const path = fileWith({ watched: { deep: { n: 0 } }, other: { n: 0 } });
    const [watcher, writer] = await Promise.all([connected(path, kind, { readOnly: true }), connected(path, kind)]);
    await watcher.run(({ db, d, say }) => {
      db.watch(d.watched, ({ version }) => say(['watched', version, d.watched.deep.n]));
      db.watch(d.other, () => say(['other']));
    });
    await writer.run(({ db, d }) => {
      db.beginWork();
      d.watched.deep.n = -1;
      db.rollback();
      db.optimize();
      d.other.n = 1;
    });
    await watcher.hears(1);
    const version = await writer.run(({ db, d }) => {
      d.watched.deep.n = 2;
      return db.version;
    });
    await watcher.hears(2);
    expect(watcher.said).toEqual([['other'], ['watched', version, 2]]);
  });
});
