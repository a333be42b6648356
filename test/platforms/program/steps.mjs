import assert from 'node:assert/strict';
import { open } from 'dbm-deep';
import { sharing } from './sharing.mjs';
import { contents, newPath } from './surroundings.mjs';
import { transactions } from './transactions.mjs';
import { upkeep } from './upkeep.mjs';
import { values } from './values.mjs';

export const stepsInOneProcess = { ...values, ...transactions, ...upkeep };

export const steps = { ...stepsInOneProcess, ...sharing };

export function hasKernelLock() {
  const path = newPath();
  try {
    open(path, { locking: 'os', defaults: { n: 1 } }).close();
  } catch (error) {
    if (error.code !== 'DEEP_UNSUPPORTED') throw error;
    return false;
  }
  assert.deepEqual(contents(path), { n: 1 });
  return true;
}

/** `runAllTimers` is that of the fake timers in force. It throws if timers keep setting new ones. */
export function runAllTimersBesideWatcher(runAllTimers) {
  const path = newPath();
  const db = open(path, { defaults: { list: [] } });
  db.watch(db.data.list, () => {});
  db.data.list.push('before');
  setTimeout(() => db.data.list.push('an hour later'), 3_600_000);
  runAllTimers();
  db.close();
  assert.deepEqual(contents(path), { list: ['before', 'an hour later'] });
}
