// A worker thread that ends a lease when its owner has gone on to something else, such as a long computation.
import { writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { workerData } from 'node:worker_threads';
import type { Addon } from '../../platform/addon.js';
import { type KeeperData, State, Word } from './lease-cell.js';

const TICK_MS = 1;
const QUIET_TICKS_BEFORE_SLEEP = 50;

const { cell, busyAt, addonPath, offset, length } = workerData as KeeperData;
const addon = createRequire(addonPath)(addonPath) as Addon;

function endIdleLease(): void {
  if (Atomics.compareExchange(cell, Word.State, State.Idle, State.Ending) !== State.Idle) return;
  try {
    const card = Atomics.load(cell, Word.CardFd);
    if (card >= 0) writeSync(card, Buffer.of(0), 0, 1, busyAt);
    addon.unlock(Atomics.load(cell, Word.Fd), offset, length);
  } catch {
    // Its owner ends the lease once more, and gets the error.
  }
  Atomics.store(cell, Word.State, State.None);
  Atomics.notify(cell, Word.State);
}

function watch(): void {
  for (let quiet = 0; quiet < QUIET_TICKS_BEFORE_SLEEP; ) {
    const uses = Atomics.load(cell, Word.Uses);
    Atomics.wait(cell, Word.Watching, 1, TICK_MS);
    quiet = Atomics.load(cell, Word.Uses) === uses ? quiet + 1 : 0;
    if (quiet > 0) endIdleLease();
  }
}

for (;;) {
  // An owner shows its lease and then reads this word, so one of the two sees the other.
  Atomics.store(cell, Word.Watching, 0);
  endIdleLease();
  Atomics.wait(cell, Word.Watching, 0);
  watch();
}
