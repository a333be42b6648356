// Which commits of this database a snapshot sees, told apart from all else that happens on its server.
//
// A commit has its transaction id before it takes its number from a sequence, and a probe reads the sequences after
// its snapshot and before the server's next id, the horizon. So every commit up to those numbers has an id below the
// horizon, and no later one is visible. Two snapshots with the same numbers, in which the same ids below one such
// horizon are still running, show the same data.

import type { Fields, Statement } from '../wire/protocol.js';
import { sql } from '../wire/sql.js';

/** What changes the data without making a version: deleting garbage, and a restart, which may lose commits. */
export const EPOCH = `(f.last_value + f.is_called::int) || ' ' || extract(epoch FROM pg_postmaster_start_time())`;

/** Ends a transaction that deletes garbage. */
export const NEXT_EPOCH = sql(
  "SELECT pg_current_xact_id(), CASE WHEN has_sequence_privilege('flushes', 'USAGE, UPDATE') THEN nextval('flushes') END",
);

const LAST_VERSION = 'v.last_value - (NOT v.is_called)::int';

/** A standby's snapshots don't list the open transactions, so it gives no row. */
export const PROBE = sql(`SELECT pg_current_snapshot(), ${LAST_VERSION}, ${EPOCH},
  age(pg_snapshot_xmax(pg_current_snapshot())::xid) FROM versions v, flushes f WHERE NOT pg_is_in_recovery()`);

/** The ids below a horizon that a snapshot, `xmin:xmax:running`, takes for running. */
function runningIn(snapshot: string, horizon: number): number[] {
  const [, next, list] = snapshot.split(':');
  const running = list === '' ? [] : list.split(',').map(Number);
  for (let id = Number(next); id < horizon; id++) running.push(id);
  return running.filter((id) => id < horizon);
}

/** What a commit reports of itself. */
export interface Stamp {
  snapshot: string;
  transaction: number;
  /** Missing if it made none. */
  version: number | undefined;
  epoch: string;
}

export class State {
  private constructor(
    readonly version: number,
    readonly epoch: string,
    readonly horizon: number,
    readonly running: readonly number[],
    /** This connection's last commit, which may lie beyond the horizon. */
    readonly own: number,
  ) {}

  /** `known` itself, if the probe shows the same. After a lost session, the server may have crashed. */
  static of([snapshot, version, epoch, age]: Fields, losses: number, known: State | undefined): State {
    const [text, whole] = [snapshot as string, `${epoch} ${losses}`];
    const isAlike = known?.version === Number(version) && known.epoch === whole;
    if (isAlike && known.#isShownBy(text, 0)) return known;
    const latest = Number(text.split(':')[1]) + Number(age);
    // Keeping the horizon lets the ids of other databases drain away.
    const horizon = isAlike ? Math.max(known.horizon, known.own + 1) : latest;
    return new State(Number(version), whole, horizon, runningIn(text, horizon), 0);
  }

  /** The state after a commit of this connection, unless another came between. */
  after({ snapshot, transaction, version, epoch }: Stamp, losses: number): State | undefined {
    const isNext = version === undefined || version === this.version + 1;
    if (!isNext || `${epoch} ${losses}` !== this.epoch) return undefined;
    if (!this.#isShownBy(snapshot, transaction)) return undefined;
    const running = this.running.filter((id) => id !== transaction);
    return new State(version ?? this.version, this.epoch, this.horizon, running, transaction);
  }

  /** The same query, which the server spares itself where it would most likely only repeat this state. */
  unlessSame({ text, values = [] }: Statement): Statement {
    const changed = `(SELECT ${LAST_VERSION} FROM versions v) <> $${values.length + 1}`;
    const version = this.running.length > 0 ? -1 : this.version;
    return { text: `SELECT * FROM (${text}) anew WHERE ${changed}`, values: [...values, String(version)] };
  }

  #isShownBy(snapshot: string, ignored: number): boolean {
    const [, next, list] = snapshot.split(':');
    if (this.own >= Number(next) || list.split(',').includes(String(this.own))) return false;
    const named = (ids: readonly number[]): string => ids.filter((id) => id !== ignored).join();
    return named(runningIn(snapshot, this.horizon)) === named(this.running);
  }
}
