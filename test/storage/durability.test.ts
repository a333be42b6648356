import { expect, test, vi } from 'vitest';
import { engineOf } from '../../src/database.js';
import { atExit } from '../../storage/platform/at-exit.js';
import { PARTS } from '../../storage/store/store-reader.js';
import { FailingDisk, OUTAGES } from '../faults/support/failing-disk.js';
import { openOn } from '../faults/support/open-on.js';
import { expectCode } from '../support/database.js';

function onFailingDisk() {
  const disk = new FailingDisk();
  const device = disk.connect();
  return { disk, device, db: openOn(device, { defaults: { n: 0 } }) };
}

const failNextSync = (disk: FailingDisk) => disk.failAfter(0, OUTAGES.once, 0, (call) => call === 'sync');

async function aSecondPasses(): Promise<void> {
  await new Promise((resolve) => setTimeout(resolve, 1100));
  for (const _ of [0, 1]) await new Promise((resolve) => setImmediate(resolve));
}

test('a plain write is synced within about a second', async () => {
  const { disk, db } = onFailingDisk();
  db.data.n = 1;
  expect(disk.platter.unsynced).toBeGreaterThan(0);
  await aSecondPasses();
  expect(disk.platter.unsynced).toBe(0);
  db.close();
});

test('a background sync that failed is reported by the next write, or else by closing', async () => {
  for (const use of [(db) => db.data.n++, (db) => db.close()]) {
    const { disk, db } = onFailingDisk();
    failNextSync(disk);
    db.data.n = 1;
    await aSecondPasses();
    expectCode(() => use(db), 'DEEP_IO');
    db.close();
    expectCode(() => db.data, 'DEEP_CLOSED');
  }
});

test('an async transaction whose sync fails rejects', async () => {
  const { disk, db } = onFailingDisk();
  failNextSync(disk);
  await expect(db.transaction(async () => db.data.n++)).rejects.toMatchObject({ code: 'DEEP_IO' });
  await expect(db.promises.flush()).rejects.toMatchObject({ code: 'DEEP_IO' });
  db.close();
});

test('a commit made while a sync is under way waits for a sync of its own', async () => {
  const { disk, device, db } = onFailingDisk();
  const running: (() => void)[] = [];
  device.syncLater = () => new Promise((resolve) => running.push(resolve));
  const done: string[] = [];
  const commit = (key: string) => db.transaction(async () => (db.data[key] = 1)).then(() => done.push(key));
  const first = commit('first');
  await vi.waitUntil(() => running.length === 1);
  const second = commit('second');
  await vi.waitUntil(() => 'second' in db.data);
  running[0]();
  await first;
  await vi.waitUntil(() => running.length === 2);
  expect([done, disk.failed]).toEqual([['first'], []]);
  running[1]();
  await second;
  db.close();
});

test('a plain commit takes one write, after a look at the end mark as it begins and as it ends', () => {
  const { disk, db } = onFailingDisk();
  db.data.page = 'x'.repeat(20_000);
  db.close();
  const again = openOn(disk.connect());
  again.transaction(() => {});
  const steps: string[] = [];
  disk.onStep = (step) => steps.push(step.kind);
  again.data.n = 1;
  steps.length = 0;
  disk.failure = (call) => void (call !== 'write' && steps.push(call));
  again.data.n = 2;
  expect(steps).toEqual(['read', 'read', 'write']);
  again.close();
});

test('a savepoint is rolled back even if reading fails meanwhile', () => {
  const { disk, db } = onFailingDisk();
  const before = { n: 0, page: 'a'.repeat(3000) };
  db.data.page = before.page;
  const onlooker = openOn(disk.connect());
  db.transaction(() => {
    db.data.n = 1;
    const undone = () => {
      db.data.page = 'b';
      engineOf(db).store[PARTS].blocks.clear();
      disk.failAfter(0, OUTAGES.once);
      throw new RangeError('undo');
    };
    expect(() => db.transaction(undone)).toThrow('undo');
  });
  expect(disk.failed).toEqual(['read']);
  expect([onlooker.export(), onlooker.verify().ok]).toEqual([{ ...before, n: 1 }, true]);
  for (const each of [db, onlooker]) each.close();
});

test('at exit, one database that fails does not keep the others from being synced', () => {
  const earlier = process.listeners('exit');
  const second = vi.fn();
  const cancels = [() => expect.fail('the first failed'), second].map(atExit);
  const [listener] = process.listeners('exit').filter((each) => !earlier.includes(each));
  expect(() => listener(0)).toThrow('the first failed');
  expect(second).toHaveBeenCalledOnce();
  for (const cancel of cancels) cancel();
});
