import { linkSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { kinds, stopAll, until } from '../../processes/actor.js';
import { long, scratchFile } from '../../support/scratch.js';
import { code, elsewhere, here } from './support.js';

const [kernel, lockFile, noAddon] = kinds;
const lock = ({ c }) => c.lock();
const tryLock = ({ c }) => c.tryLock();

describe.each(kinds)('with $name', (kind) => {
  test.each([
    ['process', false],
    ['thread', true],
  ])('all that a %s holds is seen until it is killed', async (_, thread) => {
    const path = scratchFile();
    const [owner, other] = await Promise.all([elsewhere(path, kind, { thread }), elsewhere(path, kind)]);
    const token = await owner.run(({ c }) => {
      c.lock();
      c.pin(1234);
      c.claimSlot(2000);
      c.claimSlot(2000);
      return c.token();
    });
    const look = ({ c }, token) => [c.tryLock(), c.oldestPin(9999), c.oldestPin(7), c.slotsInUse(), c.isAlive(token)];
    expect(await other.run(look, token)).toEqual([false, 1234, 7, 2, true]);
    await owner.kill();
    expect(await other.run(look, token)).toEqual([true, 9999, 7, 0, false]);
    await other.run(({ c }) => c.close());
    expect(readdirSync(dirname(path))).toEqual(['test.db']);
  });

  test('sharers admit each other and keep a writer out, and a writer keeps them out', async () => {
    const path = scratchFile();
    const reading = { readOnly: true, lockTimeout: 20 };
    const writer = await elsewhere(path, kind, { lockTimeout: 20 });
    const readers = await Promise.all([elsewhere(path, kind, reading), elsewhere(path, kind, reading)]);
    for (const reader of readers) await reader.run((own) => void (own.release = own.c.lockShared()));
    for (const reader of readers) {
      await expect(writer.run(lock)).rejects.toMatchObject(code('DEEP_LOCKED'));
      await reader.run(({ release }) => release());
    }
    await writer.run(lock);
    await expect(readers[0].run(({ c }) => c.lockShared())).rejects.toMatchObject(code('DEEP_LOCKED'));
  });

  test('many waiters on a dead holder take over one at a time', async () => {
    const path = scratchFile();
    const rounds = long ? 3000 : 100;
    writeFileSync(`${path}.count`, '0');
    const [holder, ...waiters] = await Promise.all([0, 1, 2, 3, 4].map(() => elsewhere(path, kind)));
    await holder.run(lock);
    const counting = waiters.map((waiter) =>
      waiter.run(({ c, fs, path, say }, rounds) => {
        const fd = fs.openSync(`${path}.count`, 'r+');
        say('waiting');
        for (let i = 0; i < rounds; i++) {
          c.lock();
          fs.writeSync(fd, String(Number(fs.readFileSync(`${path}.count`, 'utf8')) + 1), 0);
          c.unlock();
        }
      }, rounds),
    );
    await Promise.all(waiters.map((waiter) => waiter.hears()));
    await holder.kill();
    await Promise.all(counting);
    expect(Number(readFileSync(`${path}.count`, 'utf8'))).toBe(4 * rounds);
  });

  test('a writer that never pauses lets a waiter in within a few of its turns', async () => {
    const path = scratchFile();
    const [hog, waiter] = await Promise.all([elsewhere(path, kind), elsewhere(path, kind)]);
    const hogging = hog.run(({ c, fs, path, say, sleep, stopped }) => {
      for (let turn = 0; ; turn++) {
        c.lock();
        fs.appendFileSync(path, '.');
        if (turn === 0) say('busy');
        sleep(10);
        if (stopped()) return;
        c.unlock();
      }
    });
    await hog.hears();
    const turnsWaited = await waiter.run(async ({ c, fs, path, sleep }) => {
      const waited = [];
      for (let i = 0; i < 11; i++) {
        sleep(12);
        const before = fs.statSync(path).size;
        if (i % 2) c.lock();
        else await c.lockLater(Boolean, Boolean);
        waited.push(fs.statSync(path).size - before);
        c.unlock();
      }
      return waited.sort((a, b) => a - b);
    });
    stopAll(path);
    await hogging;
    expect(turnsWaited[8]).toBeLessThanOrEqual(3);
  });

  test('a waiter that is stopped holds no one up', async () => {
    const path = scratchFile();
    const [writer, waiter] = await Promise.all([elsewhere(path, kind, { lockTimeout: 1e9 }), elsewhere(path, kind)]);
    await writer.run(lock);
    await waiter.run(async ({ c }) => {
      c.lockLater(Boolean, Boolean);
      await new Promise((resolve) => setTimeout(resolve, 10));
      setImmediate(() => process.kill(process.pid, 'SIGSTOP'));
    });
    const writes = await writer.run(({ c, sleep }) => {
      sleep(100);
      let count = 0;
      for (; count < 200; count++) {
        c.unlock();
        c.lock();
      }
      return count;
    });
    expect(writes).toBe(200);
  });

  test('a symlink, or a relative path with a later change of folder, leads to the same lock', async () => {
    const path = scratchFile();
    const away = join(dirname(path), 'away');
    mkdirSync(away);
    const [holder, other] = await Promise.all([elsewhere(path, kind), elsewhere(path, kind)]);
    await holder.run(lock);
    symlinkSync(path, join(away, 'soft.db'));
    if (kind.addon) linkSync(path, join(away, 'hard.db'));
    const names = ['soft.db', '../test.db', ...(kind.addon ? ['hard.db'] : [])];
    const gotIt = await other.run(
      ({ connect, options }, { away, names }) => {
        process.chdir(away);
        const connections = names.map((name) => connect(name, options));
        process.chdir('..');
        return connections.map((connection) => connection.tryLock());
      },
      { away, names },
    );
    expect(gotIt).toEqual(names.map(() => false));
  });

  test('the life and death of an owner are known even where its process id means nothing', async () => {
    const path = scratchFile();
    const [owner, other] = await Promise.all([elsewhere(path, kind), elsewhere(path, kind)]);
    await owner.run(({ c, thisThread }) => {
      Object.assign(thisThread(), { scope: 'container' });
      c.lock();
    });
    expect(await other.run(tryLock)).toBe(false);
    await owner.kill();
    expect(await other.run(tryLock)).toBe(true);
  });

  test('locking installs no signal handler', async () => {
    const actor = await elsewhere(scratchFile(), kind);
    await actor.run(lock);
    expect(await actor.run(() => process.listenerCount('SIGINT') + process.listenerCount('SIGTERM'))).toBe(0);
  });
});

describe('kinds that meet', () => {
  const pipesOf = (path: string) =>
    readdirSync(`${path}.locks`, { withFileTypes: true }).filter((entry) => entry.isFIFO());

  test.each([
    [kernel, lockFile],
    [kernel, noAddon],
    [lockFile, noAddon],
    [noAddon, lockFile],
  ])('the death of a writer with $name is known in another container', async (first, second) => {
    const path = scratchFile();
    const [a, b] = await Promise.all([elsewhere(path, first), elsewhere(path, second)]);
    await a.run(({ c, thisThread }) => {
      Object.assign(thisThread(), { scope: 'container' });
      c.lock();
    });
    if (first === kernel && second === noAddon) await until(() => pipesOf(path).length > 0);
    expect(await b.run(tryLock)).toBe(false);
    await a.kill();
    expect(await b.run(tryLock)).toBe(true);
  });

  test('the first write under the kernel lock starts no child process', () => {
    const path = scratchFile();
    here(path, { locking: 'os' }).lock();
    expect(pipesOf(path)).toEqual([]);
  });

  test.each([
    [kernel, lockFile],
    [kernel, noAddon],
    [noAddon, kernel],
  ])('a writer with $name bars another kind until it has died', async (first, second) => {
    const path = scratchFile();
    const [a, b] = await Promise.all([elsewhere(path, first), elsewhere(path, second)]);
    await a.run(({ c }) => {
      c.lock();
      c.unlock();
    });
    await expect(b.run(lock)).rejects.toThrow(/DEEP_LOCKED.*same locking option/);
    expect(await b.run(tryLock)).toBe(false);
    await a.kill();
    expect(await b.run(tryLock)).toBe(true);
  });

  test('a connection without locks will not write beside one that has them, until that closes', async () => {
    const path = scratchFile();
    const other = await elsewhere(path, kernel);
    await other.run(lock);
    const unlocked = here(path, { locking: false });
    expect(() => unlocked.lock()).toThrow(/DEEP_LOCKED.*locking: false/);
    await other.run(({ c }) => c.close());
    expect(unlocked.tryLock()).toBe(true);
  });

  test.each([
    [kernel, lockFile],
    [noAddon, kernel],
  ])('a reader with $name is protected from a writer of another kind', async (reading, writing) => {
    const path = scratchFile();
    const writer = await elsewhere(path, writing);
    const reader = await elsewhere(path, reading, { readOnly: true });
    await reader.run(({ c }) => void [c.claimSlot(5), c.lockShared()]);
    expect(await writer.run(({ c }) => [c.oldestPin(9), c.slotsInUse(), c.tryLock()])).toEqual([5, 1, false]);
  });

  test("without the addon, 'auto' uses the lock file and 'os' says what is missing", async () => {
    const path = scratchFile();
    const auto = await elsewhere(path, { locking: 'auto', addon: false });
    await auto.run(lock);
    expect(readdirSync(`${path}.locks`)).toContain('writer');
    const os = await elsewhere(path, { locking: 'os', addon: false });
    await expect(os.run(lock)).rejects.toThrow(/DEEP_UNSUPPORTED.*fs-native-extensions/);
  });
});
