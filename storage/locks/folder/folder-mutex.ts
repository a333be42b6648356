import { closeSync, existsSync, openSync, renameSync, rmdirSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { attempt, hasCode } from '../../base/index.js';
import type { Mutex, Queue } from '../side/contracts.js';
import { loadProperLockfile } from '../side/packages.js';
import { namesIn, type SideFolder } from '../side/side-folder.js';

const LONGEST_TIMER = 2 ** 31 - 1;

/**
 * The portable write lock: `proper-lockfile`'s lock directory, with its owner's name inside.
 *
 * The package is given its own `mkdir` and `rmdir`. The directory arrives by a rename with the name already in it,
 * and the system neither replaces nor removes a directory that holds a name. So a lock is never without an owner,
 * and a takeover, which removes the dead owner's name and nothing else, can't touch the lock of the next owner.
 */
export class FolderMutex implements Mutex {
  readonly #path: string;
  #release: (() => void) | undefined;

  constructor(readonly folder: SideFolder) {
    this.#path = join(folder.path, 'writer');
  }

  tryLock(): boolean {
    if (this.holder() !== undefined) return false;
    try {
      this.#release = this.#acquire();
    } catch (error) {
      if (hasCode(error, 'ELOCKED', 'EEXIST')) return false;
      throw error;
    }
    let alone = false;
    try {
      alone = !this.folder.entries('share').some(({ member }) => this.folder.isAlive(member));
    } finally {
      if (!alone) this.unlock();
    }
    return alone;
  }

  /** Whether the lock, once taken, still has our name in it. */
  get stands(): boolean {
    return existsSync(join(this.#path, this.folder.member));
  }

  unlock(): void {
    const release = this.#release;
    this.#release = undefined;
    if (release && !attempt(release)) this.#vacate();
  }

  tryShare(): boolean {
    // A sharer shows itself and then looks for a writer; a writer does the reverse. One of them sees the other.
    this.folder.add('share');
    if (this.holder() === undefined) return true;
    this.unshare();
    return false;
  }

  unshare(): void {
    this.folder.remove('share');
  }

  recover(locked: boolean, shared: boolean): void {
    if (!shared) this.unshare();
    if (locked) return;
    this.unlock();
    this.folder.removeName();
  }

  /** The other live member that holds the lock. A dead one loses it here. */
  holder(): string | undefined {
    return namesIn(this.#path).find((member) => member !== this.folder.member && this.folder.isAlive(member));
  }

  #acquire(): () => void {
    const library = loadProperLockfile();
    if (!library) {
      this.#occupy();
      return () => this.#vacate();
    }
    return library.lockSync(this.#path, {
      lockfilePath: this.#path,
      realpath: false,
      // Age proves nothing: a holder may be busy or stopped for any time.
      stale: Number.POSITIVE_INFINITY,
      update: LONGEST_TIMER,
      onCompromised: () => {},
      fs: { mkdirSync: () => this.#occupy(), rmdirSync: () => this.#vacate(), statSync, utimesSync },
    });
  }

  #occupy(): void {
    const claim = this.folder.pathOf('claim');
    const name = join(claim, this.folder.member);
    if (!existsSync(name)) {
      if (!existsSync(claim)) this.folder.inside(() => this.folder.makeFolder(claim));
      closeSync(openSync(name, 'wx'));
    }
    try {
      renameSync(claim, this.#path);
    } catch (error) {
      const taken = hasCode(error, 'ENOTEMPTY', 'EEXIST');
      if (!taken && !(process.platform === 'win32' && hasCode(error, 'EPERM'))) throw error;
      // Windows won't rename onto even an empty directory, such as a takeover leaves.
      attempt(() => rmdirSync(this.#path));
      throw Object.assign(new Error('the lock is held', { cause: error }), { code: 'EEXIST' });
    }
  }

  /** Puts the directory aside for next time. While we live, no other connection takes our name out of it. */
  #vacate(): void {
    if (this.stands) renameSync(this.#path, this.folder.pathOf('claim'));
  }
}

/** A waiter has an entry that holds its ticket. */
export class FolderQueue implements Queue {
  constructor(readonly folder: SideFolder) {}

  join(ticket: number): boolean {
    return attempt(() => this.folder.add('wait', ticket));
  }

  leave(ticket: number): void {
    this.folder.remove('wait', ticket);
  }

  anyBefore(ticket: number): boolean {
    return this.folder
      .entries('wait')
      .some(({ value, member }) => Number(value) < ticket && this.folder.isAlive(member));
  }
}
