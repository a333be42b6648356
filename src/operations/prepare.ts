// What `open` does to the data: defaults, then migrations, and from then on validation.

import { migrationsIn, setMigrations } from '../../engine/indexes/catalog/catalog.js';
import { DeepError, hasCode } from '../../storage/base/index.js';
import { now } from '../../storage/platform/index.js';
import type { Connection } from '../connection/connection.js';
import type { Migration, Settings } from '../connection/options.js';

import type { Handle } from '../handles/handle.js';
import { isThenable } from '../transactions/transactions.js';
import { Validator } from '../validation/validator.js';
import { addDefaults } from './import.js';

/** Another process may be migrating, which takes as long as the data is large. */
const PATIENCE_MS = 3_600_000;

/** `work` calls `begun` once it has the lock. A refusal that comes at once is from this thread, and would never end. */
function waitingForLock(
  { lockTimeout }: Settings['engine'],
  patience: number,
  work: (begun: () => void) => void,
): void {
  for (const end = now() + patience; ; ) {
    const since = now();
    let hasBegun = false;
    try {
      work(() => {
        hasBegun = true;
      });
      return;
    } catch (error) {
      if (hasBegun || !hasCode(error, 'DEEP_LOCKED') || now() >= end || now() - since < lockTimeout / 20) throw error;
    }
  }
}

function doneOf(connection: Connection, known: number): number {
  const done = connection.call((engine) => migrationsIn(engine.live, engine));
  if (done <= known) return done;
  const what = `${connection.name} has had ${done} migrations, and this program knows only ${known}`;
  throw new DeepError('DEEP_FORMAT_VERSION', `${what}. Use the newer program, or leave the option out.`);
}

/** With `isPatient`, the wait for another's migration outlasts `lockTimeout`. */
export function prepare(connection: Connection, root: Handle, settings: Settings, isPatient: boolean): void {
  const { defaults, rules, migrations = [], engine: options } = settings;
  const { engine, transactions } = connection;
  const validator = rules && new Validator(rules, engine, () => transactions.isExclusive);
  const first = settings.migrations ? doneOf(connection, migrations.length) : 0;
  const isBehind = first < migrations.length;
  if (isBehind && options.readOnly) {
    const what = `${connection.name} has had ${first} of ${migrations.length} migrations, and was opened with readOnly`;
    throw new DeepError('DEEP_READ_ONLY', `${what}. Open it once without that, or leave the migrations out.`);
  }
  const patience = isBehind && isPatient ? PATIENCE_MS : 0;
  // The schemas describe the newest shape, which the data has only after the last step.
  if (!isBehind) connection.validator = validator;
  if (defaults && !options.readOnly) waitingForLock(options, patience, () => addDefaults(root, defaults));
  for (let at = first; at < migrations.length; at++) {
    const migrate = (begun: () => void): void => {
      begun();
      if (doneOf(connection, migrations.length) > at) return;
      const result = migrations[at](root.proxy, connection.database as Parameters<Migration>[1]);
      if (isThenable(result)) {
        result.then(undefined, () => {});
        throw new TypeError(`migrations[${at}] returned a promise, which open() can't wait for. It was rolled back.`);
      }
      connection.root.ties.atBoundary();
      if (at === migrations.length - 1) validator?.checkAll(connection.root, engine.live);
      connection.root.write((_, view) => setMigrations(view, engine, at + 1));
    };
    waitingForLock(options, patience, (begun) => transactions.run(() => migrate(begun)));
  }
  connection.validator = validator;
}
