import { closeSync, existsSync, openSync, renameSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { attempt, hasCode } from '../../base/index.js';
import { isDenial, unrefTimeout } from '../../platform/index.js';
import type { Mutex, Queue } from '../side/contracts.js';
import { namesIn, type SideFolder } from '../side/side-folder.js';

const VACATE_AGAIN_MS = 100;

/**
 * The portable write lock: a directory with its owner's name inside.
 *
 * The directory arrives by a rename with the name already in it, and the system neither replaces nor removes a
 * directory that holds a name. So a lock is never without an owner, and a takeover, which removes the dead owner's name
 * and nothing else, can't touch the lock of the next owner. Age proves nothing: a holder may be stopped for any time.
 */
export class FolderMutex implements Mutex {
  readonly #path: string;
  #locked = false;
  /** Set while the system refuses to let go of a lock that is no longer wanted. */
  #cancelVacating: (() => void) | undefined;

  constructor(readonly folder: SideFolder) {
    this.#path = join(folder.path, 'writer');
  }

  tryLock(): boolean {
    if (this.#cancelVacating) this.#vacate();
    if (this.holder() !== undefined || !this.#occupy()) return false;
    this.#locked = true;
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

  /** It follows a commit, so it never fails. */
  unlock(): void {
    if (!this.#locked) return;
    this.#locked = false;
    this.#vacate();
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

  #occupy(): boolean {
    const claim = this.folder.pathOf('claim');
    const name = join(claim, this.folder.member);
    if (!existsSync(name)) {
      if (!existsSync(claim)) this.folder.inside(() => this.folder.makeFolder(claim));
      closeSync(openSync(name, 'wx'));
    }
    for (let isCleared = false; ; isCleared = true) {
      try {
        renameSync(claim, this.#path);
        return true;
      } catch (error) {
        if (!hasCode(error, 'ENOTEMPTY', 'EEXIST') && !isDenial(error)) throw error;
        // Windows won't rename onto even an empty directory, such as a takeover leaves.
        if (isCleared || !attempt(() => rmdirSync(this.#path))) return false;
      }
    }
  }

  /** Puts the directory aside for next time. While we live, no other connection takes our name out of it. */
  #vacate(): void {
    this.#cancelVacating?.();
    this.#cancelVacating = undefined;
    if (!this.stands || attempt(() => renameSync(this.#path, this.folder.pathOf('claim')))) return;
    this.folder.removeName();
    if (this.stands) this.#cancelVacating = unrefTimeout(() => this.#vacate(), VACATE_AGAIN_MS);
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
