import { existsSync, linkSync, mkdirSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { Coordinator } from '../../../storage/locks/coordinator.js';
import { bundled } from '../../support/build.js';
import { seeded } from '../../support/random.js';
import { long, scratchFile } from '../../support/scratch.js';
import { here } from './support.js';

const never = () => false;

describe.each(['os', 'lockfile', false])('connections in one thread, locking: %s', (locking) => {
  const pair = (options = {}) => {
    const path = scratchFile();
    return [here(path, { locking, ...options }), here(path, { locking, ...options }), path];
  };

  test('a wait that could never end is refused, whatever the timeout', () => {
    const [a, b] = pair({ lockTimeout: Number.POSITIVE_INFINITY });
    a.lock();
    expect(b.tryLock()).toBe(false);
    expect(() => b.lock()).toThrow(/DEEP_LOCKED.*in this thread/);
    expect(() => b.lockShared()).toThrow(/DEEP_LOCKED.*in this thread/);
    a.unlock();
    expect(b.tryLock()).toBe(true);
  });

  test('the same holds across two copies of the library, and across links', async () => {
    const [a, , path] = pair();
    const copy = await import(pathToFileURL(bundled('test/storage/locks/connect.ts')).href);
    symlinkSync(path, `${path}.soft`);
    linkSync(path, `${path}.hard`);
    a.lock();
    for (const name of [path, `${path}.soft`, `${path}.hard`]) {
      const other = copy.connect(name, { locking });
      expect(() => other.lock()).toThrow(/in this thread/);
      other.close();
    }
  });

  test('shares nest, admit each other, and outlast a write made under them', () => {
    const [a, b] = pair();
    const [outer, inner] = [a.lockShared(), a.lockShared()];
    b.lockShared()();
    inner();
    inner();
    a.lock();
    a.unlock();
    expect(b.tryLock()).toBe(false);
    outer();
    expect(b.tryLock()).toBe(true);
  });

  test('waits off the event loop are served in order, each holding the lock', async () => {
    const [a, b] = pair();
    const served = [];
    a.lock();
    const waits = [0, 1, 2].map((n) =>
      b.lockLater(never, () => {
        served.push([n, a.tryLock()]);
        b.unlock();
      }),
    );
    await delay(10);
    expect(served).toEqual([]);
    a.unlock();
    await Promise.all(waits);
    expect(served).toEqual([0, 1, 2].map((n) => [n, false]));
  });

  test('a wait off the event loop ends on a timeout, on close, or once the lock is held already', async () => {
    const [a, b] = pair({ lockTimeout: 30 });
    a.lock();
    await expect(b.lockLater(never, never)).rejects.toThrow(/DEEP_LOCKED.*30 ms/);
    let asked = 0;
    await expect(
      b.lockLater(
        () => asked++ > 0,
        () => {
          throw new Error('from the caller');
        },
      ),
    ).rejects.toThrow(/^from the caller$/);
    const wait = b.lockLater(never, never);
    b.close();
    await expect(wait).rejects.toThrow(/DEEP_CLOSED/);
    expect(() => b.lock()).toThrow(/DEEP_CLOSED/);
  });

  test('pins and slots follow a list of what is held, however often each is released', () => {
    const connections = pair({ maxTransactions: 6 }).slice(0, 2);
    const random = seeded(1);
    const made = [];
    for (let step = 0; step < (long ? 20_000 : 400); step++) {
      const connection = random.pick(connections);
      const slots = () => made.filter((one) => one.held && one.slot).length;
      const checkpoint = random.below(50);
      const slot = random() < 0.7;
      if (random() < 0.6 && made.length > 0) {
        const one = random.pick(random() < 0.5 ? made : [made.find((other) => other.held) ?? made[0]]);
        one.pin.release();
        one.held = false;
      } else if (slot && slots() === 6) {
        expect(() => connection.claimSlot(checkpoint)).toThrow(/DEEP_LIMIT.*maxTransactions/);
      } else {
        made.push({ pin: connection[slot ? 'claimSlot' : 'pin'](checkpoint), checkpoint, slot, held: true });
      }
      const pinned = made.filter((one) => one.held).map((one) => one.checkpoint);
      expect(connection.oldestPin(40)).toBe(Math.min(40, ...pinned));
      expect(connection.slotsInUse()).toBe(slots());
    }
  });

  test('closing gives up everything, and the last to close leaves only the file', () => {
    const [a, b, path] = pair();
    const token = a.token();
    const slot = a.claimSlot(3);
    a.lock();
    expect(b.isAlive(token)).toBe(true);
    a.close();
    slot.release();
    expect([b.isAlive(token), b.slotsInUse(), b.oldestPin(9), b.tryLock()]).toEqual([false, 0, 9, true]);
    b.close();
    expect(readdirSync(dirname(path))).toEqual(['test.db']);
  });

  test('a name as long as the system allows can be locked', () => {
    expect(here(scratchFile('n'.repeat(255)), { locking }).tryLock()).toBe(true);
  });

  test('locking goes on after the side folder is deleted by mistake', () => {
    const [a, , path] = pair();
    a.lock();
    rmSync(`${path}.locks`, { recursive: true, force: true });
    a.unlock();
    expect(a.tryLock()).toBe(true);
  });
});

test('a connection that has needed nothing leaves no trace', () => {
  const path = scratchFile();
  here(path, { locking: 'lockfile' });
  expect(existsSync(`${path}.locks`)).toBe(false);
});

test('a stranger in the side folder is left alone', () => {
  const path = scratchFile();
  mkdirSync(join(`${path}.locks`, 'notes.from.ada'), { recursive: true });
  const connection = here(path, { locking: 'lockfile' });
  connection.lock();
  connection.close();
  expect(readdirSync(`${path}.locks`)).toEqual(['notes.from.ada']);
});

test('without a file, slots are still counted', () => {
  const options = { name: ':memory:', locking: 'auto', lockTimeout: 0, maxTransactions: 1, readOnly: false };
  const [a, b] = [new Coordinator(options), new Coordinator(options)];
  a.claimSlot(1);
  b.claimSlot(2);
  expect(() => a.claimSlot(1)).toThrow(/DEEP_LIMIT/);
  expect([a.tryLock(), b.tryLock(), b.oldestPin(5)]).toEqual([true, true, 2]);
});
