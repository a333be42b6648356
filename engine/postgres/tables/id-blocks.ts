import type { SectorId } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Fields, Statement } from '../wire/protocol.js';
import type { Server } from '../wire/server.js';
import { sql } from '../wire/sql.js';
import { ID_BLOCK } from './schema.js';

/** An entry that a draft adds to a stored container sorts from here, after all others, until it is written. */
export const FIRST_PROVISIONAL = 2 ** 52;

// Synced whatever the `sync` option says: after a crash the same ids must not be given out again.
const TAKE_BLOCKS = `SELECT nextval('ids'), CASE WHEN current_setting('synchronous_commit') IN ('off', 'local')
  THEN set_config('synchronous_commit', 'on', true) END FROM generate_series(1, $1)`;

/** The ids and positions that one connection gives out before it commits. No id is ever used twice. */
export class IdBlocks {
  #blocks: number[] = [];
  #next = 0;
  #left = 0;
  #provisional = FIRST_PROVISIONAL;
  /** The positions that provisional ones became, for loops over keys that run across a commit. */
  #settled = new Map<number, number>();

  #losses: number;

  constructor(
    readonly server: Server,
    first: number | undefined,
  ) {
    if (first !== undefined) this.#blocks.push(first);
    this.#losses = server.losses;
  }

  /** For a commit to take along, once the ids run low. `refill` takes its result. */
  request(): Statement[] {
    const isLow = this.#next > 0 && this.#blocks.length === 0 && this.#left < ID_BLOCK / 2;
    return isLow ? [sql(TAKE_BLOCKS, 1)] : [];
  }

  refill(result: Fields[]): void {
    this.#blocks = [...result.map(([first]) => Number(first)).reverse(), ...this.#blocks];
  }

  /** Makes sure that `count` ids can be taken. */
  reserveIds(count: number): void {
    // A standby that has taken over may not know of them.
    if (this.#losses !== this.server.losses) [this.#blocks, this.#left, this.#losses] = [[], 0, this.server.losses];
    const blocks = Math.ceil((count - this.#left) / ID_BLOCK) - this.#blocks.length;
    if (blocks > 0) this.refill(this.server.query(sql(TAKE_BLOCKS, blocks)));
  }

  takeId(): SectorId {
    if (this.#left === 0) {
      this.#next = this.#blocks.pop() as number;
      this.#left = ID_BLOCK;
    }
    this.#left--;
    return this.#next++ as SectorId;
  }

  takeProvisional(): number {
    return ++this.#provisional;
  }

  settle(provisional: readonly number[], positions: readonly number[]): void {
    if (this.#settled.size > thresholds.rememberedPositions) {
      this.#settled = new Map([...this.#settled].slice(-thresholds.rememberedPositions / 2));
    }
    for (const [at, position] of provisional.entries()) this.#settled.set(position, positions[at]);
  }

  /** Where a loop goes on that has reached `position`. */
  current(position: number): number {
    return this.#settled.get(position) ?? position;
  }
}
