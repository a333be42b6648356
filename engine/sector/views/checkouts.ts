import type { Version } from '../../../storage/base/index.js';
import type { History, TagInfo, VersionInfo } from '../../contract/engine.js';
import type { Committer } from '../commit/committer.js';
import { HistoryReader } from '../history/history-reader.js';
import { type Past, PinnedSpace } from '../spaces/pinned-space.js';
import { Commit, type LiveView } from './live-view.js';

/** A version, pinned in a transaction slot. */
export interface Checkout {
  space: PinnedSpace;
  version: Version;
  release(): void;
}

/** Tags, history and restore as a connection offers them: each call is its own commit, or reads one version. */
export class Versions implements History {
  constructor(
    readonly live: LiveView,
    readonly past: Past,
    readonly committer: Committer,
  ) {}

  checkOut(at: number | string | undefined): Checkout {
    this.live.checkOpen();
    const { state, release } = this.past.live.store.pin(true);
    try {
      const present = new PinnedSpace(this.past, state);
      const history = new HistoryReader(present);
      const version = at === undefined ? state.version : history.find(at, state.version);
      const space = version === state.version ? present : new PinnedSpace(this.past, state, history.redirect(version));
      return { space, version, release };
    } catch (error) {
      release();
      throw error;
    }
  }

  /** Stores the number of versions to keep, unless that is what is stored. */
  setLimit(limit: number): void {
    const { history } = this.committer;
    if (this.live.consistent(() => history.root.limit) === limit) return;
    this.#write('set the history', Commit.Unseen, () => history.root.limit !== limit && history.setLimit(limit));
  }

  tag(name: string): number {
    return this.#write('tag a version', Commit.Unseen, () => this.committer.history.tag(name));
  }

  untag(name: string): boolean {
    return this.#write('remove a tag', Commit.Unseen, () => this.committer.history.untag(name));
  }

  tags(): TagInfo[] {
    return this.live.consistent(() => this.committer.history.tags());
  }

  versions(): VersionInfo[] {
    return this.live.consistent(() => this.committer.history.versions(this.past.live.store.state));
  }

  restore(at: number | string): void {
    const { history } = this.committer;
    this.#write('restore a version', Commit.Forced, () =>
      history.restore(history.find(at, this.past.live.store.state.version)),
    );
    this.live.reviewIfFree();
  }

  #write<Result>(action: string, how: Commit, work: () => Result): Result {
    this.live.checkOutside(`${action} of ${this.past.live.name}`);
    return this.live.run(how, work);
  }
}
