import { existsSync } from 'node:fs';
import { runInNewContext } from 'node:vm';
import { describe, expect, test } from 'vitest';
import { isStackOverflow } from '../../storage/base/errors.js';
import { PARTS } from '../../storage/store/store-reader.js';
import { expectCode } from '../support/database.js';
import { scratchFile } from '../support/scratch.js';
import { useThresholds } from '../support/thresholds.js';
import { commit, openStore, problemsOf, put, SMALL, textOf } from './stores.js';

const sectorsIn = (round: number) => (round % 3 === 0 ? 48 : 3);
const textFor = (round: number) => String(round).padEnd(300);

/** Every third round spills, folds and commits by a checkpoint. */
function writeRound(store, round: number) {
  commit(store, (batch) => {
    const mark = batch.mark();
    put(batch, 4, 'undone');
    batch.rollbackTo(mark);
    for (let n = 0; n < sectorsIn(round); n++) put(batch, 4 * n, textFor(round));
  });
}

const roundIn = (store) => Number(textOf(store.read(0)));
const contents = (read) => Array.from({ length: 48 }, (_, n) => textOf(read(4 * n)));
const contentsAfter = (round: number) =>
  Array.from({ length: 48 }, (_, n) => textFor(n < 3 ? round : round - (round % 3)));

/** Tries `work` ever further from the end of the stack, until it fits. `after` runs on a healthy stack. */
function sweepDepths(work: () => void, after: () => void) {
  let overflows = 0;
  for (let room = 0, fitted = 0; fitted < 3; room++) {
    let left = room;
    let failure: unknown;
    const dive = () => {
      try {
        dive();
      } catch {}
      if (left-- !== 0) return;
      try {
        work();
        fitted++;
      } catch (error) {
        failure = error;
      }
    };
    dive();
    if (failure && !isStackOverflow(failure)) throw failure;
    if (failure) overflows++;
    // Compiling takes far more stack than running does, and only the first time.
    if (room > 150) room += 20;
    after();
  }
  expect(overflows).toBeGreaterThan(3);
}

function terminate(work: () => void) {
  expect(() => runInNewContext('for (;;) work()', { work }, { timeout: 3 })).toThrow(/timed out/);
}

function stopRepeatedly(work: () => void, after: () => void) {
  for (let run = 0; run < 60; run++) {
    terminate(work);
    after();
  }
}

const places = [
  { name: 'in memory', locking: false },
  { name: 'under the kernel lock', locking: 'os' },
  { name: 'under the lock file', locking: 'lockfile' },
  { name: 'encrypted', locking: 'os', encryptionKey: Buffer.alloc(32, 1) },
];

describe.each([
  ['a stack overflow', sweepDepths],
  ['a terminated script', stopRepeatedly],
])('after %s', (_, interrupt) => {
  test.each(places)('a store $name recovers with whole commits, its snapshot, and no lock', ({ name, ...options }) => {
    useThresholds({ storage: { ...SMALL, gapsBeforeKeeper: 1 } });
    const path = options.locking ? scratchFile() : undefined;
    const store = openStore(path, options);
    const other = path ? openStore(path, options) : store;
    let acknowledged = -1;
    const next = () => {
      writeRound(store, acknowledged + 1);
      acknowledged++;
    };
    for (let n = 0; n < 7; n++) next();
    let snapshot = { pin: store.pin(true), round: acknowledged };
    interrupt(
      () => {
        next();
        store.whilePinned(() => store.readHot(8));
        store.hold(true).release();
        next();
        next();
      },
      () => {
        store.recover();
        const round = roundIn(store);
        expect([acknowledged, acknowledged + 1]).toContain(round);
        expect(contents((id) => store.read(id))).toEqual(contentsAfter(round));
        expect(contents((id) => store.readAt(snapshot.pin.state, id))).toEqual(contentsAfter(snapshot.round));
        expect(other.peers.slotsInUse()).toBe(1);
        snapshot.pin.release();
        expect(other[PARTS].freeSpace.oldestPin(2 ** 30)).toBe(2 ** 30);
        acknowledged = round + 1;
        writeRound(other, acknowledged);
        snapshot = { pin: store.pin(true), round: acknowledged };
      },
    );
    const fresh = path ? openStore(path, options) : store;
    expect(contents((id) => fresh.read(id))).toEqual(contentsAfter(acknowledged));
    expect(problemsOf(fresh)).toEqual([]);
  });

  test.each(['os', 'lockfile'])('that strikes recovery itself, the holds that were kept stay (%s)', (locking) => {
    const path = scratchFile();
    const [store, other] = [openStore(path, { locking }), openStore(path, { locking })];
    writeRound(store, 0);
    for (const shared of [false, true]) {
      const hold = store.hold(shared);
      hold.keep();
      interrupt(
        () => {
          store.recover();
          store.acquire();
        },
        () => {
          store.recover();
          expect(other.tryAcquire()).toBe(false);
          expect(contents((id) => store.read(id))).toEqual(contentsAfter(0));
        },
      );
      hold.release();
      writeRound(other, 0);
    }
  });
});

test.each(['os', 'lockfile'])('closing after an interruption keeps the file and frees the lock (%s)', (locking) => {
  useThresholds({ storage: SMALL });
  const path = scratchFile();
  let acknowledged = 0;
  let store = openStore(path, { locking });
  writeRound(store, 0);
  for (let run = 0; run < 15; run++) {
    terminate(() => {
      writeRound(store, acknowledged + 1);
      acknowledged++;
    });
    store.close();
    expect(existsSync(`${path}.locks`)).toBe(false);
    store = openStore(path, { locking });
    expect([acknowledged, acknowledged + 1]).toContain(roundIn(store));
    acknowledged = roundIn(store) + 1;
    writeRound(store, acknowledged);
    expect(contents((id) => store.read(id))).toEqual(contentsAfter(acknowledged));
  }
});

test('an error that is not ours, just after the anchor moved, cuts nothing off and bars writes until recovery', () => {
  useThresholds({ storage: SMALL });
  const path = scratchFile();
  const store = openStore(path);
  writeRound(store, 0);
  store[PARTS].head.adopt = () => {
    Reflect.deleteProperty(store[PARTS].head, 'adopt');
    throw new TypeError('unforeseen');
  };
  expect(() => commit(store, (batch) => contents((id) => put(batch, id, 'x'.repeat(4000))))).toThrow('unforeseen');
  expectCode(() => writeRound(store, 1), 'DEEP_INTERRUPTED');
  expectCode(() => store.refresh(), 'DEEP_INTERRUPTED');
  const fresh = openStore(path);
  expect(contents((id) => fresh.read(id))).toEqual(Array(48).fill('x'.repeat(4000)));
  store.recover();
  writeRound(store, 3);
  expect(roundIn(openStore(path))).toBe(3);
});

test('a batch that was left open is never built on', () => {
  const store = openStore(undefined);
  store.acquire();
  store.begin();
  put(store, 400, 'abandoned');
  expectCode(() => writeRound(store, 0), 'DEEP_INTERRUPTED');
  store.recover();
  writeRound(store, 0);
  expect([roundIn(store), store.read(400)]).toEqual([0, undefined]);
});

test('a hold that was awaited survives recovery, and the release of a dropped one does nothing', async () => {
  const path = scratchFile();
  const [store, other] = [openStore(path), openStore(path)];
  const dropped = store.hold(false);
  const awaited = store.holdLater();
  store.recover();
  dropped.release();
  expect(other.tryAcquire()).toBe(false);
  (await awaited)();
  expect(other.tryAcquire()).toBe(true);
});
