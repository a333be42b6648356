import { runInThisContext } from 'node:vm';
import { expect } from 'vitest';
import { connect } from '../../support/database.js';

const ACCOUNTS = 12;

export function withAccounts(db) {
  db.data.accounts = Object.fromEntries(Array.from({ length: ACCOUNTS }, (_, at) => [`a${at}`, { sum: 100 }]));
  db.data.log = [];
  db.createIndex('bySum', db.data.accounts, 'sum');
  return db;
}

function transfer({ accounts, log }, number) {
  const [from, to] = [`a${number % ACCOUNTS}`, `a${(number * 5 + 1) % ACCOUNTS}`];
  accounts[from].sum -= 10;
  accounts[to] = { sum: accounts[to].sum + 10, note: 'n'.repeat(number % 400) };
  log.push(number);
}

function inBeginWork(db, work) {
  db.beginWork();
  try {
    work();
  } catch (error) {
    db.rollback();
    throw error;
  }
  db.commit();
}

export const WAYS = {
  'a statement': (db, number) => db.data.log.push(number),
  'a transaction': (db, number) => db.transaction(() => transfer(db.data, number)),
  'nested transactions': (db, number) => db.transaction(() => db.transaction(() => transfer(db.data, number))),
  'a lock': (db, number) => db.lock(() => db.transaction(() => transfer(db.data, number))),
  beginWork: (db, number) => inBeginWork(db, () => transfer(db.data, number)),
  'a branch': (db, number) => {
    const branch = db.branch();
    try {
      transfer(branch.data, number);
      branch.commit();
    } finally {
      branch.discard();
    }
  },
  'reads and upkeep': (db, number) => {
    db.export(db.data.accounts);
    db.data.log.push(number);
    db.tag('latest');
    db.flush();
  },
};

/** What was acknowledged is there, nothing is there in part, the lock is free, and both connections go on. */
export function expectSound(db, other, acknowledged) {
  while (db.inTransaction) db.rollback();
  db.data.after = acknowledged.length;
  other.data.reply = other.transaction(() => other.data.after);
  const { accounts, log, after, reply } = connect(db).export();
  expect([after, reply]).toEqual([acknowledged.length, acknowledged.length]);
  expect(Object.values(accounts).reduce((total, { sum }) => total + sum, 0)).toBe(100 * ACCOUNTS);
  const stored = new Set(log);
  expect(acknowledged.filter((number) => !stored.has(number))).toEqual([]);
  expect(db.transaction(() => db.export())).toEqual(connect(db).export());
}

/**
 * Calls `attempt` with ever more room on the stack, until it has often had enough: it succeeded, or was refused since an
 * earlier one doomed the transaction. Returns how often it failed.
 */
export function fromFullStack(attempt) {
  let failures = 0;
  let successes = 0;
  let refusals = 0;
  const descend = () => {
    try {
      descend();
    } catch {}
    if (successes >= 20 || refusals >= 200) return;
    failures++;
    try {
      attempt();
    } catch (error) {
      if (error.code === 'DEEP_INTERRUPTED') refusals++;
      throw error;
    }
    failures--;
    successes++;
  };
  descend();
  return failures;
}

export function stopAfter(milliseconds, work) {
  globalThis.stoppedWork = work;
  try {
    expect(() => runInThisContext('stoppedWork()', { timeout: milliseconds })).toThrow('timed out');
  } finally {
    delete globalThis.stoppedWork;
  }
}
