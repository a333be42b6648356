// Writers with and without the addon on one file, all under `locking: 'auto'`.
import { expect, test } from 'vitest';
import { stopAll } from '../../processes/actor.js';
import { connected, contents, fileWith, sum } from '../../processes/support.js';
import { code, elsewhere, here } from './support.js';

const [WITH, WITHOUT] = [true, false].map((addon) => ({ locking: 'auto', addon }));
const tryLock = ({ c }) => c.tryLock();

test('a newcomer waits for the hold that began before it came, and from then on they take turns', async () => {
  const path = fileWith({});
  const first = here(path);
  first.lock();
  const newcomer = await elsewhere(path, WITHOUT, { lockTimeout: 30 });
  await expect(newcomer.run(({ c }) => c.lock())).rejects.toMatchObject(code('DEEP_LOCKED'));
  await expect(newcomer.run(({ c }) => c.lockShared())).rejects.toMatchObject(code('DEEP_LOCKED'));
  first.unlock();
  expect([await newcomer.run(tryLock), first.tryLock()]).toEqual([true, false]);
  await newcomer.run(({ c }) => c.unlock());
  expect([first.tryLock(), await newcomer.run(tryLock)]).toEqual([true, false]);
  first.unlock();
  expect(await newcomer.run(tryLock)).toBe(true);
  await newcomer.kill();
  first.lock();
});

test('a holder with the addon that dies frees the newcomer', async () => {
  const path = fileWith({});
  const [holder, newcomer] = await Promise.all([WITH, WITHOUT].map((kind) => elsewhere(path, kind)));
  expect([await holder.run(tryLock), await newcomer.run(tryLock)]).toEqual([true, false]);
  await holder.kill();
  expect(await newcomer.run(tryLock)).toBe(true);
});

test('a writer without the addon sees the pins and tokens of a reader that has it', async () => {
  const path = fileWith({});
  const reader = here(path, { readOnly: true });
  const writer = await elsewhere(path, WITHOUT);
  const [low, high] = [reader.pin(3), reader.claimSlot(5)];
  const oldest = () => writer.run(({ c }) => c.oldestPin(9));
  expect([await oldest(), low.release() ?? (await oldest()), high.release() ?? (await oldest())]).toEqual([3, 5, 9]);
  expect(await writer.run(({ c }, token) => [c.isAlive(token), c.isAlive(token + 1)], reader.token())).toEqual([
    true,
    false,
  ]);
});

test('tight loops lose no update while writers without the addon come and go', async () => {
  const path = fileWith({ n: 0 });
  const count = ({ db, d, stopped, say }, most) => {
    let done = 0;
    for (; done < most && (done % 500 > 0 || !stopped()); done++) {
      db.increment(d, 'n');
      if (done === 5000) say('busy');
    }
    db.close();
    return done;
  };
  const steady = await connected(path, WITH, { sync: 'never' });
  const counted = [steady.run(count, 1e9)];
  await steady.hears();
  for (const _ of [0, 1, 2]) counted.push(await (await connected(path, WITHOUT, { sync: 'never' })).run(count, 300));
  stopAll(path);
  expect(sum(await Promise.all(counted))).toBe(contents(path).n);
});
