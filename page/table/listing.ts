import { call } from '../base/api.js';
import { messageOf } from '../base/dom.js';
import type { Sort, Table } from '../base/protocol.js';
import { state } from '../base/state.js';

export const PAGE_ROWS = 100;

/** One page of one container, with its filter and its sort. */
export class Listing {
  filter = '';
  sort: Sort | undefined;
  /** Where each page so far began. The last is the one that is shown. */
  starts = [0];
  table: Table | undefined;
  /** Of the filter's matches, once they are counted. */
  count: number | undefined;
  problem = '';
  /** Whether the rows are not yet those that the user asked for. */
  isBehind = false;
  #running: AbortController | undefined;
  #isStale = false;
  #isCounted = false;

  constructor(
    readonly ref: string,
    readonly onNews: () => void,
  ) {}

  get isQuery(): boolean {
    return this.filter !== '' || this.sort !== undefined;
  }

  /** Gives up what is under way, which also ends it on the server. */
  stop(): void {
    this.#running?.abort();
    this.#running = undefined;
  }

  change(to: Partial<Pick<Listing, 'filter' | 'sort' | 'starts'>>): void {
    if (to.filter !== undefined) this.count = undefined;
    Object.assign(this, { starts: [0], isBehind: true, problem: '' }, to);
    this.stop();
    this.#run();
    this.onNews();
  }

  /** A slow query is left to finish, or on a busy database none ever would. */
  refresh(): void {
    this.#isStale = true;
    if (!this.#running) this.#run();
  }

  async #run(): Promise<void> {
    const running = new AbortController();
    this.#running = running;
    do {
      const began = performance.now();
      try {
        await this.#read(running.signal);
      } catch (error) {
        if (running.signal.aborted) return;
        Object.assign(this, { table: undefined, problem: messageOf(error), isBehind: false });
        this.onNews();
      }
      // Resting for as long leaves half of a core to the program whose data this is.
      if (this.#isStale) await new Promise((resolve) => setTimeout(resolve, performance.now() - began));
      if (running.signal.aborted) return;
    } while (this.#isStale);
    this.#running = undefined;
  }

  /** The rows first. Their keys and their number may each take another scan. */
  async #read(signal: AbortSignal): Promise<void> {
    const { ref, filter, sort } = this;
    const [place, from] = [{ at: state.at, ref }, this.starts.at(-1) ?? 0];
    if (this.#isStale) this.#isCounted = false;
    this.#isStale = false;
    const table = await (this.isQuery
      ? call('find', { ...place, filter, sort, from }, signal)
      : call('table', { ...place, from }, signal));
    const keyless = table.rows.filter(({ key }) => !key);
    const showRows = (): void => {
      Object.assign(this, { table, problem: '', isBehind: false });
      this.onNews();
    };
    // In a live update the old keys stay until there are new ones.
    if (this.isBehind || keyless.length === 0) showRows();
    if (keyless.length > 0) {
      const keys = await call('keys', { ...place, records: keyless.map(({ value }) => value.ref as string) }, signal);
      for (const [at, row] of keyless.entries()) row.key = keys[at] ?? undefined;
      showRows();
    }
    if (filter === '' || (this.#isCounted && this.count !== undefined)) return;
    const isLast = table.next === undefined && !table.isCapped && (table.rows.length > 0 || from === 0);
    this.count = isLast ? from + table.rows.length : await call('count', { ...place, filter }, signal);
    this.#isCounted = true;
    this.onNews();
  }
}
