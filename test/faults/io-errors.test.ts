import { describe, expect, test } from 'vitest';
import { seeded } from '../support/random.js';
import { long } from '../support/scratch.js';
import { withoutSelfCheck } from '../support/self-check.js';
import { assign, flush } from './support/actions.js';
import { FailingDisk, failsWithIo, OUTAGES } from './support/failing-disk.js';
import { type Moment, momentIn, NEW_FILE, withVersion } from './support/moment.js';
import { KEY, openOn } from './support/open-on.js';
import { lifeOf, recover } from './support/power-cuts.js';
import type { Recording } from './support/recording.js';

const PHASES = ['commit', 'bulk commit', 'checkpoint', 'cleaning', 'optimize', 'close'];
const SHARES = [0, 0.01, 0.5, 0.999];
const SETUPS = {
  plain: { options: { sync: 'commit' } },
  'with every feature': { indexes: true, versions: true, options: { sync: 'always', encryptionKey: KEY } },
} as const;

/** Goes on after a failure, on a new connection if this one refuses, and checks what a power cut then leaves. */
function carryOn(disk: FailingDisk, db, options, moment: Moment, random): void {
  const next = assign(moment, 'later', 'written after the failure');
  let writer = db;
  if (!writer || failsWithIo(() => next.run(writer))) {
    // Only doubt about what is on disk may stop a connection for good.
    if (db) expect(disk.failed.includes('sync') || disk.failed.includes('read')).toBe(true);
    if (db) failsWithIo(() => db.close());
    writer = openOn(disk.connect(), options);
    next.run(writer);
  }
  flush(next.after).run(writer);
  recover(disk.platter.afterPowerCut(random), options, [next.after]);
  writer.close();
}

/** Repeats one action of a recording with a failure at one of its calls. Returns false if it has no such call. */
function failAt(life: Recording, index: number, calls: number, goesOn, random): boolean {
  const { options } = life.setup;
  const [earlier, { action, before }] = life.performed.slice(index - 1, index + 1);
  const disk = new FailingDisk(life.imageAt(earlier.entries));
  const [db, onlooker] = [0, 1].map(() => openOn(disk.connect(), options));
  earlier.action.run(db);
  // Reads change nothing, so the quick run tries only some of them.
  disk.failAfter(calls, goesOn, random.pick(SHARES), (call) => call !== 'read' || long || random() < 0.05);
  const threw = failsWithIo(() => action.run(db));
  disk.heal();
  const inDoubt = disk.failed.includes('sync') || disk.failed.slice(1).includes('read');
  const allowed = !threw ? [action.after] : inDoubt ? [before, action.after] : [before];
  const closed = action.name === 'close';
  const moment = momentIn(closed || random() < 0.3 ? onlooker : db, allowed);
  carryOn(disk, closed ? undefined : db, options, moment, random);
  expect(onlooker.version).toBe(moment.current.number + 1);
  onlooker.close();
  return disk.failed.length > 0;
}

describe.each(Object.entries(SETUPS))('%s', (_name, setup) => {
  const life = lifeOf(setup, seeded(1), 100);
  const phasesOf = (index: number) =>
    life.entries.slice(life.performed[index].entries, life.performed[index + 1]?.entries).map(({ phase }) => phase);

  test.each(PHASES)('a failure at any step of %s loses nothing', (phase) => {
    // Each of its many steps is followed by a look at the whole file.
    if (!long && phase === 'optimize') withoutSelfCheck();
    const random = seeded(2);
    const fitting = [...life.performed.keys()].filter(
      (index) => index > 0 && life.performed[index - 1].action.name === 'commit' && phasesOf(index).includes(phase),
    );
    expect(fitting).not.toEqual([]);
    for (const index of fitting.slice(0, long ? 2 : 1)) {
      const outages = Object.values(OUTAGES);
      // The quick run takes the kinds of outage in turn where there are many steps.
      const inTurn = !long && phasesOf(index).length > 12;
      for (let calls = 0, more = true; more; calls++) {
        for (const goesOn of inTurn ? [outages[calls % 3]] : outages) more = failAt(life, index, calls, goesOn, random);
      }
    }
  });
});

test.each(Object.entries(OUTAGES))('a failure at any step of creating or opening is harmless: %s', (_name, goesOn) => {
  const random = seeded(3);
  const used = lifeOf(SETUPS.plain, random, 10);
  for (const [bytes, moment] of [
    [undefined, NEW_FILE],
    [used.disk.image.bytes, used.moment],
  ] as const) {
    for (let calls = 0, more = true; more; calls++) {
      const disk = new FailingDisk(bytes);
      disk.failAfter(calls, goesOn, random.pick(SHARES));
      failsWithIo(() => openOn(disk.connect()).close());
      disk.heal();
      carryOn(disk, undefined, {}, moment, random);
      more = disk.failed.length > 0;
    }
  }
});

test.each([undefined, KEY])('a transaction that catches a failed statement commits all the others: %#', (key) => {
  const options = { encryptionKey: key };
  const random = seeded(4);
  const start = lifeOf({ options: { ...options, sync: 'never' } }, random, 10);
  for (let calls = 0, more = true; more; calls++) {
    const disk = new FailingDisk(start.disk.image.bytes);
    const db = openOn(disk.connect(), options);
    const data = structuredClone(start.moment.current.data);
    db.transaction(() => {
      disk.failAfter(calls, OUTAGES.once, random.pick(SHARES));
      for (const [at, length] of [10, 9000, 9000, 30_000, 10, 9000].entries()) {
        const value = { text: `${at}`.repeat(length) };
        if (!failsWithIo(() => (db.data[`k${at}`] = value))) data[`k${at}`] = value;
      }
      disk.heal();
    });
    const after = withVersion(start.moment, data);
    momentIn(db, [after]);
    recover(disk.platter.afterPowerCut(random), options, [after]);
    db.close();
    more = disk.failed.length > 0;
  }
});

test('a full disk fails the write that does not fit, and writing works again once there is room', () => {
  const random = seeded(5);
  const life = lifeOf(SETUPS.plain, random, 10);
  const { bytes } = life.disk.image;
  let refusals = 0;
  for (let room = 0; room < 60_000; room += long ? 97 : 2999) {
    const disk = new FailingDisk(bytes);
    const db = openOn(disk.connect());
    disk.failure = (call, end) => (call === 'write' && end > bytes.length + room ? random() / 2 : undefined);
    let { moment } = life;
    for (let at = 0; at < 12; at++) {
      const action = assign(moment, `k${at}`, 'x'.repeat(random.pick([10, 3000, 20_000])));
      if (failsWithIo(() => action.run(db))) refusals++;
      else moment = action.after;
    }
    failsWithIo(() => db.optimize());
    momentIn(db, [moment]);
    disk.heal();
    carryOn(disk, db, {}, moment, random);
  }
  expect(refusals).toBeGreaterThan(20);
});
