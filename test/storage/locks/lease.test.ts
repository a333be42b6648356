// A tight run of commits keeps the kernel's lock between them. Nobody else may be the worse for it.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { kinds, startActor, stopAll } from '../../processes/actor.js';
import { connected, contents, fileWith, sum } from '../../processes/support.js';
import { bundled } from '../../support/build.js';

const [kernel] = kinds;
const LIBRARY = 'test/storage/locks/leasing.ts';

/** An actor with `db`, `d` and `burst`, which commits until the lock is being kept. */
async function leaser(path: string, { thread = false } = {}) {
  const actor = startActor(LIBRARY, { path, url: pathToFileURL(bundled(LIBRARY)).href }, { thread });
  await actor.run((own) => {
    own.options = { locking: 'os', sync: 'never' };
    own.db = own.open(own.path, own.options);
    own.d = own.db.data;
    own.burst = () => own.writeUntilKept(own.db, own.path);
  });
  return actor;
}

test('the lock is free by the time that the callback has ended', async () => {
  const actor = await leaser(fileWith({}));
  const held = await actor.run(async ({ burst, isLocked, path }) => {
    burst();
    await null;
    return isLocked(path);
  });
  expect(held).toBe(false);
});

test('a tight run of callbacks keeps the lock between them, and others still get it', async () => {
  const path = fileWith({ n: 0 });
  const [actor, other] = await Promise.all([leaser(path), connected(path, kernel)]);
  const counted = await actor.run(async ({ burst, db, d, isLocked, path }) => {
    burst();
    for (let count = 100; count < 2_000_000; count += 100) {
      for (let left = 100; left > 0; left--) {
        db.increment(d, 'n');
        await new Promise(setImmediate);
      }
      if (isLocked(path)) return count;
    }
  });
  expect(await other.run(({ d }) => ++d.n)).toBe(counted + 1);
  expect(await actor.run(({ d }) => d.n)).toBe(counted + 1);
});

test.each([false, true])('a long computation after a burst holds nobody up (in a thread: %s)', async (thread) => {
  const path = fileWith({});
  const [actor, other] = await Promise.all([leaser(path, { thread }), connected(path, kernel)]);
  // The second time, the keeper has gone to sleep.
  for (const round of [1, 2]) {
    const computing = actor.run(({ burst, d, say, sleep }, round) => {
      sleep(80 * (round - 1));
      burst();
      say('computing');
      while (d.theirs !== round);
      d.mine = round;
    }, round);
    await actor.hears(round);
    await other.run(({ d }, round) => Reflect.set(d, 'theirs', round), round);
    await computing;
  }
  expect(contents(path)).toMatchObject({ theirs: 2, mine: 2 });
});

test('a child that is run right after a burst can write, and the next commit builds on that', async () => {
  const path = fileWith({ list: [] });
  const actor = await leaser(path);
  await actor.run(({ burst, d, execFileSync, path, url }) => {
    const { list } = d;
    const program = `import { tie } from '${url}'; tie(process.argv[1]).list.push('child');`;
    burst();
    execFileSync(process.execPath, ['--input-type=module', '-e', program, path]);
    list.push('parent');
  });
  expect(contents(path).list).toEqual(['child', 'parent']);
});

test.each(['', '?second'])('a connection of the same thread never waits (library%s)', async (copy) => {
  const path = fileWith({ n: 0 });
  const actor = await leaser(path);
  await actor.run(async ({ burst, db, d, load, options, path, url }, copy) => {
    const peer = (await load(url + copy)).open(path, { ...options, lockTimeout: 0 });
    for (let round = 0; round < 10; round++) {
      burst();
      peer.increment(peer.data, 'n');
      db.increment(d, 'n');
      burst();
      peer.lock(() => {}, { shared: true });
    }
  }, copy);
  expect(contents(path).n).toBe(20);
});

test('a transaction or lock that takes over from a burst keeps the lock for as long as it runs', async () => {
  const actor = await leaser(fileWith({}));
  const held = await actor.run(async ({ burst, db, isLocked, path, sleep }) => {
    const stillLocked = () => sleep(10) && isLocked(path);
    const after = (work) => [burst(), work()][1];
    return [
      after(() => db.transaction(stillLocked)),
      after(() => db.lock(stillLocked)),
      after(() => db.lock(stillLocked, { shared: true })),
      await after(() => db.lock(() => new Promise(setImmediate).then(stillLocked))),
    ];
  });
  expect(held).toEqual([true, true, true, true]);
});

test('a lock that the keeper has freed is not unlocked a second time', async () => {
  const path = fileWith({});
  const actor = await leaser(path);
  await actor.run(({ burst, d, db, isLocked, path, unlockStrictly }) => {
    for (const next of [() => Reflect.set(d, 'after', true), () => db.lock(() => {}, { shared: true })]) {
      burst();
      while (isLocked(path));
      const undo = unlockStrictly(path);
      next();
      undo();
    }
  });
  expect(contents(path).after).toBe(true);
});

test("closing frees the lock, and the descriptor's next file keeps its own", async () => {
  const actor = await leaser(fileWith({}));
  const held = await actor.run(({ burst, db, isLocked, open, options, path, sleep }) => {
    burst();
    db.close();
    const afterClose = isLocked(path);
    return [afterClose, open(path, options).lock(() => sleep(10) && isLocked(path))];
  });
  expect(held).toEqual([false, true]);
});

test.each([false, true])('a kill during a burst frees the lock (in a thread: %s)', async (thread) => {
  const path = fileWith({});
  const [actor, other] = await Promise.all([leaser(path, { thread }), connected(path, kernel)]);
  actor.run(({ burst, say }) => {
    burst();
    say('leasing');
    for (;;) burst();
  });
  await actor.hears();
  await actor.kill();
  await other.run(({ d }) => Reflect.set(d, 'after', true));
  expect(contents(path).after).toBe(true);
});

test('endless bursts let each other in, and lose no commit', async () => {
  const path = fileWith({ n: 0 });
  const actors = await Promise.all([leaser(path), leaser(path, { thread: true })]);
  for (const actor of actors) await actor.run(({ burst }) => burst());
  const counts = actors.map((actor) =>
    actor.run(({ db, d, say, stopped }) => {
      let [count, turns, last] = [0, 0, 0];
      while (count % 1000 > 0 || !stopped()) {
        const n = db.increment(d, 'n');
        if (n !== last + 1 && ++turns === 10) say('taking turns');
        last = n;
        count++;
      }
      return count;
    }),
  );
  await Promise.all(actors.map((actor) => actor.hears()));
  stopAll(path);
  const total = sum(await Promise.all(counts));
  expect(contents(path).n).toBe(total);
});

test.each(['', 'process.exit(0)'])('a minified bundle keeps the lock too, and ends (%j)', (ending) => {
  const path = fileWith({});
  const outfile = join(bundled(LIBRARY), '../program.cjs');
  const program = `import { open, writeUntilKept } from ${JSON.stringify(bundled(LIBRARY))};
    const db = open(process.argv[2], { locking: 'os' });
    writeUntilKept(db, process.argv[2]);
    db.data.last = true;
    ${ending}`;
  const stdin = { contents: program, resolveDir: '.' };
  buildSync({ stdin, outfile, bundle: true, minify: true, platform: 'node', logLevel: 'error' });
  expect(execFileSync(process.execPath, [outfile, path], { encoding: 'utf8', timeout: 60_000 })).toBe('');
  expect(contents(path).last).toBe(true);
});
