// Removes expired records in short transactions, between the program's own callbacks.

import { removeRecords } from '../../engine/contract/records.js';
import { thresholds } from '../../engine/contract/thresholds.js';
import type { Key, Ref } from '../../engine/contract/values.js';
import type { Entries, View } from '../../engine/contract/view.js';
import { type Definition, definitionsIn, lastEdition } from '../../engine/indexes/catalog/catalog.js';
import { dueEntries, keysOfEntries, TIME_KINDS } from '../../engine/indexes/expired.js';
import { hasCode, isRefusal, unlessFailed } from '../../storage/base/index.js';
import { clearTimeout, now, setTimeout } from '../../storage/platform/index.js';
import type { Connection } from '../connection/connection.js';
import type { Location } from '../connection/options.js';
import { runOutermost } from '../transactions/async-transaction.js';

const LOOK_MS = 500;
const AFTER_FAILURE_MS = 5000;
const RETRIES = 4;
/** Trying again the records that could not be removed takes at most one part in so many of the time. */
const IDLE_PER_WASTED = 20;
/** Records without keys have to be searched for. A step takes one for so many that the last had to pass. */
const SEARCHED_PER_REMOVED = 1024;

function expiring(definitions: ReadonlyMap<string, Definition> | undefined): Definition[] {
  return [...(definitions?.values() ?? [])].filter(
    ({ expireAfter, source }) => expireAfter !== undefined && source.ref,
  );
}

/** It refers to its connection only while it works, so that one that the program drops can be collected. */
export class Expiry {
  /** By index and kind of time, the entry up to which all that are left have been refused. */
  readonly #passed = new Map<string, Key>();
  #wasted = 0;
  #restedSince = 0;
  #isResting = true;
  readonly #searched = new Map<string, number>();

  /** Where `looksAfresh` is false, it learns of new indexes only from the connection's other work. */
  constructor(readonly looksAfresh: boolean) {}

  /** One step for each index. Resolves to whether any had something due. */
  async step(connection: Connection): Promise<boolean> {
    const { engine, guard, transactions } = connection;
    const { live } = engine;
    // Under the program's lock, nothing but the program writes.
    if (connection.locks > 0) return false;
    const looksAfresh = this.looksAfresh && !connection.wasParked;
    if (!looksAfresh && expiring(lastEdition(live)?.definitions).length === 0) return false;
    if (this.#isResting && now() - this.#restedSince >= IDLE_PER_WASTED * this.#wasted) this.#startOver();
    const look = (): [string, number][] =>
      expiring(definitionsIn(live, engine)).flatMap((index) =>
        [...TIME_KINDS.keys()]
          .filter((kind) => this.#due(live, index, kind, 1).keys.length > 0)
          .map((kind): [string, number] => [index.name, kind]),
      );
    const due = guard.run(undefined, () => (live.hasCatalog() ? look() : []));
    for (const [name, kind] of due) {
      const work = async (): Promise<Key> => (connection.locks > 0 ? undefined : this.#remove(connection, name, kind));
      const passed = await transactions.detached(() => runOutermost(connection, work, RETRIES));
      if (passed !== undefined) this.#passed.set(`${kind} ${name}`, passed);
    }
    this.#isResting = due.length === 0;
    return !this.#isResting;
  }

  #startOver(): void {
    this.#passed.clear();
    [this.#wasted, this.#restedSince] = [0, now()];
  }

  #due(view: View, index: Definition, kind: number, limit: number): Entries {
    return dueEntries(view, index, kind, Date.now(), this.#passed.get(`${kind} ${index.name}`), limit);
  }

  /** Gives the last entry that it looked at, if it had to leave any record. */
  #remove({ root, engine, validator }: Connection, name: string, kind: number): Key {
    const view = root.view();
    const index = expiring(definitionsIn(view, engine)).find((one) => one.name === name);
    if (!index) return undefined;
    const collection = index.source.ref as Ref;
    const share = Math.floor((this.#searched.get(name) ?? 0) / SEARCHED_PER_REMOVED);
    const entries = this.#due(view, index, kind, Math.max(thresholds.expiredPerStep, share));
    const { keys, searched } = keysOfEntries(view, index, entries);
    this.#searched.set(name, searched);
    const removeChecked = (some: Key[]): boolean => {
      root.write((writer) => removeRecords(view, writer, collection, some));
      validator?.check(root, view);
      return true;
    };
    const remove = (some: Key[]): boolean | undefined => {
      const isRemoved = unlessFailed(() => root.atomic(view, () => removeChecked(some)), isRefusal);
      // Either way, nothing is left to check.
      validator?.forget(view);
      return isRemoved;
    };
    const since = now();
    if (keys.length > 0 && remove(keys)) return undefined;
    // From the end, so that an array's other keys stay right.
    const refused = keys.reverse().filter((key) => !remove([key]));
    this.#wasted += (now() - since) * (refused.length / Math.max(1, keys.length));
    return entries.keys.at(-1);
  }
}

function schedule(weak: WeakRef<Connection>, expiry: Expiry, timing: { timer?: NodeJS.Timeout }, delay: number): void {
  const next = (wait: number): void => {
    if (weak.deref()?.closed === false) schedule(weak, expiry, timing, wait);
  };
  timing.timer = setTimeout(() => {
    const connection = weak.deref();
    if (!connection || connection.closed) return;
    // The program's own calls will meet whatever is wrong with the database.
    expiry.step(connection).then(
      (hadWork) => next(hadWork ? 0 : LOOK_MS),
      (error) => next(hasCode(error, 'DEEP_CONFLICT', 'DEEP_LOCKED') ? LOOK_MS : AFTER_FAILURE_MS),
    );
  }, delay).unref();
}

export function expireFromNowOn(connection: Connection, { url, path }: Location): void {
  const { engine } = connection;
  // An idle connection must let a server sleep.
  if (url) unlessFailed(() => connection.call(() => engine.live.hasCatalog() && definitionsIn(engine.live, engine)));
  const timing: { timer?: NodeJS.Timeout } = {};
  schedule(new WeakRef(connection), new Expiry(path !== undefined), timing, LOOK_MS);
  connection.onClose.add(stopperOf(timing));
}

const stopperOf = (timing: { timer?: NodeJS.Timeout }) => (): void => clearTimeout(timing.timer);
