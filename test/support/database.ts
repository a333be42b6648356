import { expect, onTestFinished } from 'vitest';
import { DeepError, open } from '../../src/index.js';
import { scratchFile } from './scratch.js';

const origins = new WeakMap();

function isClosed(db) {
  try {
    return !db.data;
  } catch {
    return true;
  }
}

function verifyAndClose(db) {
  if (isClosed(db)) return;
  try {
    while (db.inTransaction) db.rollback();
    expect(db.verify()).toEqual({ ok: true, problems: [] });
  } finally {
    db.close();
  }
}

/** Opens a database that is verified and closed when the running test ends, unless the test closes it. */
export function openForTest(target: string, options = {}) {
  const db = open(target, options);
  origins.set(db, { target, options });
  onTestFinished(() => verifyAndClose(db));
  return db;
}

/** A new database in a file of its own. */
export function scratchDatabase(options = {}) {
  return openForTest(scratchFile(), options);
}

/** The path or URL that a test's database was opened with. */
export function targetOf(db): string {
  return origins.get(db).target;
}

/** A second connection to a test's database. `options` are laid over those of the first. */
export function connect(db, options = {}) {
  return openForTest(targetOf(db), { ...origins.get(db).options, ...options });
}

/** Verifies and closes a test's database, and opens it again. One in memory stays as it is. */
export function reopen(db, options = {}) {
  if (targetOf(db) === ':memory:') return db;
  verifyAndClose(db);
  return connect(db, options);
}

/** The `DeepError` that `action` must throw. */
export function expectCode(action: () => unknown, code: string) {
  let thrown: unknown;
  try {
    action();
  } catch (error) {
    thrown = error;
  }
  expect(thrown).toBeInstanceOf(DeepError);
  expect(thrown).toMatchObject({ code });
  return thrown as DeepError;
}
