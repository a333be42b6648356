import { expect, onTestFinished } from 'vitest';
import { DeepError, open } from '../../src/index.js';
import { scratchFile } from './scratch.js';

const origins = new WeakMap();
const finished = new WeakSet();
const exempt = new Set<string>();

function placeOf(db): string {
  const { target, options } = origins.get(db);
  return `${target} ${options.schema}`;
}

function isClosed(db) {
  try {
    return !db.data;
  } catch {
    return true;
  }
}

/** A read-only connection to what a closed one left behind, unless that is gone. */
function remainsOf(db) {
  const { target, options } = origins.get(db);
  if (target === ':memory:') return undefined;
  try {
    return open(target, { ...options, defaults: undefined, readOnly: true });
  } catch (error) {
    if (error.code === 'DEEP_NOT_FOUND') return undefined;
    throw error;
  }
}

function verifyAndClose(db) {
  if (finished.has(db)) return;
  finished.add(db);
  if (exempt.has(placeOf(db))) return db.close();
  const connection = isClosed(db) ? remainsOf(db) : db;
  if (!connection) return;
  try {
    while (connection.inTransaction) connection.rollback();
    expect(connection.verify()).toEqual({ ok: true, problems: [] });
  } finally {
    connection.close();
  }
}

/** Opens a database that is verified and closed when the running test ends, also if the test has closed it. */
export function openForTest(target: string, options = {}) {
  const db = open(target, options);
  origins.set(db, { target, options });
  onTestFinished(() => verifyAndClose(db));
  return db;
}

/** Says that the test damages or replaces this database, so that no connection to it is verified. */
export function spoiledOnPurpose(db) {
  exempt.add(placeOf(db));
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
