import { existsSync, readdirSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { seeded } from '../support/random.js';
import { long } from '../support/scratch.js';
import { isOnRealWindows, kinds, stopAll } from './actor.js';
import { connected, contents, fileWith, report, several, sum } from './support.js';

/** Commits in every way there is, and says each number once its commit has returned. */
async function writeForEver({ db, d, say, seeded }, id) {
  const random = seeded(id);
  for (let n = 1; ; n++) {
    const change = () => {
      d.total++;
      d.counted[id] = n;
      d.filler[random.below(20)] = String(n).padEnd(random.below(60_000), '.');
    };
    if (n % 3 === 0) db.transaction(change);
    else if (n % 3 === 1) await db.transaction(async () => change());
    else d.plain[id] = n;
    say(n);
    if (random() < 0.03) db.optimize();
  }
}

/** Windows has no signal that stops a process. Under Wine, Linux does it. */
const testWithStops = test.skipIf(isOnRealWindows);

describe.each(kinds)('with $name', (kind) => {
  test('writers killed at random moments lose no acknowledged commit', { timeout: 600_000 }, async () => {
    const path = fileWith({ total: 0, counted: {}, plain: {}, filler: {} });
    const random = seeded(7);
    const acknowledged = [];
    const kills = long ? 150 : 6;
    let started = 0;
    const killInTurn = async () => {
      while (started < kills) {
        const id = started++;
        const writer = await connected(path, kind, { sync: ['never', 'commit', 'always'][id % 3] });
        const writing = writer.run(writeForEver, id);
        await Promise.race([writing, writer.hears().then(() => delay(random.below(120)))]);
        await writer.kill();
        await expect(writing).rejects.toThrow('the actor ended');
        acknowledged[id] = writer.said.at(-1);
      }
    };
    await Promise.all([killInTurn(), killInTurn(), killInTurn()]);

    const { total, counted, plain } = contents(path);
    const reached = acknowledged.map((_, id) => Math.max(counted[id] ?? 0, plain[id] ?? 0));
    // A commit may have been written and not yet acknowledged.
    for (const [id, last] of acknowledged.entries()) expect([last, last + 1]).toContain(reached[id]);
    expect(total).toBe(sum(reached.map((n) => n - Math.floor((n + 1) / 3))));
    report('kills', kind, { kills, acknowledged: sum(acknowledged) });
  });

  testWithStops(
    'a stopped holder keeps the lock however old it grows, blocks no reader, and then goes on',
    async () => {
      const path = fileWith({ n: 0 });
      const [holder, other] = await several(2, path, kind, { lockTimeout: 100 });
      const holding = holder.run(({ db, d, say, sleep, stopped }) =>
        db.transaction(() => {
          d.n += 1;
          say('holding');
          while (!stopped()) sleep(2);
          d.n += 1;
        }),
      );
      await holder.hears();
      holder.signal('SIGSTOP');
      const folder = `${path}.locks`;
      for (const name of existsSync(folder) ? readdirSync(folder) : []) utimesSync(join(folder, name), 0, 0);
      if (long) await delay(60_000);

      await expect(other.run(({ d }) => void (d.n = 100))).rejects.toMatchObject({ code: 'DEEP_LOCKED' });
      const read = ({ db, d }) => {
        db.beginWork();
        const seen = [d.n, db.export().n];
        db.commit();
        return seen;
      };
      expect(await other.run(read)).toEqual([0, 0]);
      stopAll(path);
      holder.signal('SIGCONT');
      await holding;
      expect(await other.run(({ db, d }) => db.increment(d, 'n'))).toBe(3);
      expect(await holder.run(({ db, d }) => db.increment(d, 'n'))).toBe(4);
    },
  );

  testWithStops('writers stopped and resumed at random are never inside the lock together', async () => {
    const path = fileWith({ n: 0 });
    const writers = await several(3, path, kind, { sync: 'never' });
    const counts = writers.map((writer) =>
      writer.run(({ db, d, fs, path, stopped }) => {
        let commits = 0;
        for (; !stopped(); commits++) {
          db.transaction(() => {
            // Fails if another writer is in here.
            fs.closeSync(fs.openSync(`${path}.inside`, 'wx'));
            d.n++;
            fs.unlinkSync(`${path}.inside`);
          });
        }
        return commits;
      }),
    );
    const random = seeded(3);
    const stops = long ? 500 : 25;
    for (let i = 0; i < stops; i++) {
      const writer = random.pick(writers);
      writer.signal('SIGSTOP');
      await delay(random.below(25));
      writer.signal('SIGCONT');
      await delay(random.below(5));
    }
    stopAll(path);
    const commits = sum(await Promise.all(counts));
    expect(commits).toBeGreaterThan(0);
    expect(contents(path).n).toBe(commits);
    report('stops', kind, { stops, commits });
  });

  test.each([
    ['process', false],
    ['thread', true],
  ])('a %s killed inside a transaction leaves neither its changes nor its lock', async (_, thread) => {
    const path = fileWith({ n: 0 });
    const [holder, other] = await Promise.all([connected(path, kind, { thread }), connected(path, kind)]);
    holder.run(({ db, d, say, sleep }) =>
      db.transaction(() => {
        d.n = 100;
        say('holding');
        sleep(60_000);
      }),
    );
    await holder.hears();
    const waiting = other.run(({ db, d }) => db.increment(d, 'n'));
    await holder.kill();
    expect(await waiting).toBe(1);
    expect(contents(path)).toEqual({ n: 1 });
  });
});
