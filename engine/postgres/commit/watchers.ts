import { unlessFailed } from '../../../storage/base/index.js';
import { clearTimeout, setTimeout } from '../../../storage/platform/index.js';
import { noteCommit } from '../../contract/freshness.js';
import { Listeners } from '../../contract/listeners.js';
import { versionOn } from '../tables/receipts.js';
import { IDENTITY, ownerIsAlive } from '../tables/schema.js';
import type { Call } from '../wire/call.js';
import type { Fields, Notice } from '../wire/protocol.js';
import type { Server } from '../wire/server.js';
import { commands, quoteName, sql } from '../wire/sql.js';

import { BEGIN_LOCKING } from './write-lock.js';

const RECONNECT_MS = 250;
/** A cut that gives no sign shows only when something is sent. */
const PING_MS = 15_000;

// A directUrl that led elsewhere would hear nothing, and give no sign of it.
const SAME_DATABASE = `SELECT expect(${IDENTITY} = $1) FROM dbm_deep`;
const REGISTER = 'INSERT INTO watchers SELECT unnest($2::bigint[]), $1 ON CONFLICT DO NOTHING';
const UNREGISTER = 'DELETE FROM watchers WHERE owner = $1 AND container = ANY ($2::bigint[])';
export const DROP_DEAD_WATCHERS = `DELETE FROM watchers WHERE NOT ${ownerIsAlive('$1')}`;

/** `watch`, on LISTEN and NOTIFY. The table `watchers` tells writers which containers anyone listens for. */
export class Watchers {
  readonly #listeners = new Listeners<{ id: number }>(() => noteCommit('server'));
  /** By container. */
  readonly #watched = new Map<number, Set<{ id: number }>>();

  #session: number | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    readonly server: Server,
    readonly channel: string,
  ) {
    server.onNotice = (notice) => this.#notice(notice);
  }

  get isWatching(): boolean {
    return this.#watched.size > 0;
  }

  add(id: number, listener: (version: number) => void): () => void {
    this.server.assertOpen();
    if (!this.#watched.has(id)) this.#registerNow(id);
    // No notice will come of a commit just before, so the next read has to see it.
    noteCommit('server');
    const watched = { id };
    const others = (this.#watched.get(id) ?? new Set()).add(watched);
    this.#watched.set(id, others);
    this.#listeners.add(watched, listener);
    return () => {
      if (!this.#listeners.delete(watched) || !others.delete(watched) || others.size > 0) return;
      this.#watched.delete(id);
      if (this.#session !== undefined) this.#unregister([id]);
    };
  }

  close(): void {
    clearTimeout(this.#timer);
    if (this.#session !== undefined && this.#watched.size > 0) this.#unregister([...this.#watched.keys()]).now();
    this.#watched.clear();
    this.#listeners.clear();
  }

  #unregister(ids: number[]): Call<unknown> {
    const statements = [...commands(BEGIN_LOCKING), sql(UNREGISTER, this.server.owner, ids), ...commands('COMMIT')];
    return this.server.send({ statements, session: this.#session });
  }

  #registerNow(id: number): void {
    if (this.#session !== undefined) {
      if (unlessFailed(() => this.#register([id]).result())) return;
      this.#drop();
    }
    this.#resume([id]).result();
  }

  /** The lock waits for the commits under way, which could not see the new row. All later ones do. */
  #register(ids: number[]): Call<Fields[][]> {
    const { owner, options } = this.server;
    const opens = this.#session === undefined;
    const session = this.#session ?? this.server.nameSession();
    const statements = [
      ...commands(BEGIN_LOCKING, `LISTEN ${quoteName(this.channel)}`, 'LOCK watchers IN SHARE ROW EXCLUSIVE MODE'),
      sql(SAME_DATABASE, this.channel),
      sql(DROP_DEAD_WATCHERS, owner),
      sql(REGISTER, owner, ids),
      versionOn(this.server),
      ...commands('SET LOCAL synchronous_commit = off', 'COMMIT'),
    ];
    const call = this.server.send({ statements, session, opens, listens: true, lockWait: options.lockTimeout });
    this.server.setLasting(session, true);
    this.#session = session;
    return call;
  }

  /** Starts a session. Listeners from an earlier one may have missed a change, so each is called once. */
  #resume(more: number[]): Call<Fields[][]> {
    const earlier = [...this.#watched.keys()];
    const call = this.#register([...earlier, ...more]);
    const session = this.#session;
    call.whenSettled(() => {
      if (session !== this.#session || this.server.closed) return;
      try {
        const version = Number(call.result().at(-3)?.[0][0]);
        for (const id of earlier) this.#schedule(id, version);
        this.#checkIn(PING_MS);
      } catch {
        this.#drop();
      }
    });
    return call;
  }

  #drop(): void {
    if (this.#session !== undefined) this.server.release(this.#session);
    this.#session = undefined;
    this.#checkIn(RECONNECT_MS);
  }

  #checkIn(delay: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      if (this.server.closed) return;
      if (this.#session !== undefined) {
        this.server.send({ statements: commands('SELECT'), session: this.#session });
        this.#checkIn(PING_MS);
      } else if (this.#watched.size > 0) this.#resume([]);
    }, delay).unref();
  }

  #notice({ session, payload }: Notice): void {
    if (session !== this.#session) return;
    if (payload === undefined) this.#drop();
    else {
      const [id, version] = payload.split(' ').map(Number);
      this.#schedule(id, version);
    }
  }

  #schedule(id: number, version: number): void {
    for (const watched of this.#watched.get(id) ?? []) this.#listeners.makeDue(watched, version);
    this.#listeners.callSoon();
  }
}
