import { attempt } from '../../base/index.js';
import { now } from '../../platform/index.js';
import type { Card } from '../side/card.js';
import type { Queue, WriteMutex } from '../side/contracts.js';
import type { SideFolder } from '../side/side-folder.js';
import { type FolderMutex, FolderQueue } from './folder-mutex.js';

/** How often a summoned member looks whether those who called it are still there. */
const REVIEW_MS = 100;

/**
 * Lets a member that locks by the kernel take turns with those who lock by the folder. It comes second to the kernel's
 * lock, and is the folder's lock for as long as there are any of them.
 *
 * The member says on its card that it is busy, and then looks for a summons. A newcomer writes the summons, and then
 * waits while the card says busy. One of them sees the other.
 */
export class Bridge implements WriteMutex {
  /** Whether the lock, while held, is the folder's. */
  isByFolder = false;
  #card: Card | undefined;
  #reviewAt = 0;

  constructor(
    readonly folder: SideFolder,
    readonly mutex: FolderMutex,
  ) {}

  /** The card on which this member says that it is busy. Without one, it is not known to adapt, and so bars others. */
  get card(): Card | undefined {
    return this.#card;
  }

  /** Comes before the member's kind is shown. Returns whether it can take turns with the other kind. */
  open(): boolean {
    this.#card = this.folder.card();
    this.#reviewAt = 0;
    if (this.#card) this.#card.isSummoned = true;
    return this.#card !== undefined;
  }

  tryLock(): boolean {
    const card = this.#card;
    if (!card) return true;
    if (!this.isByFolder || now() >= this.#reviewAt) {
      card.isBusy = true;
      this.isByFolder = card.isSummoned && this.#isStillSummoned(card);
      if (!this.isByFolder) return true;
      card.isBusy = false;
    }
    return this.mutex.tryLock();
  }

  unlock(): void {
    if (this.isByFolder) this.mutex.unlock();
    else this.rest();
  }

  /** It follows a commit, so it never fails. */
  rest(): void {
    const card = this.#card;
    attempt(() => {
      if (card) card.isBusy = false;
    });
  }

  /** The kernel's queue, and the folder's as well while that is in use. */
  queueWith(kernel: Queue): Queue {
    const folder = new FolderQueue(this.folder);
    let joined = false;
    return {
      join: (ticket) => {
        if (!kernel.join(ticket)) return false;
        joined = this.isByFolder;
        if (joined) folder.join(ticket);
        return true;
      },
      leave: (ticket) => {
        kernel.leave(ticket);
        if (joined) folder.leave(ticket);
      },
      anyBefore: (ticket) => kernel.anyBefore(ticket) || (this.isByFolder && folder.anyBefore(ticket)),
    };
  }

  /** A newcomer shows its kind before it summons, so a summons that this wipes out is not missed. */
  #isStillSummoned(card: Card): boolean {
    card.isSummoned = false;
    let isAlone = false;
    try {
      isAlone = !this.folder.entries('kind').some(({ value, member }) => value !== 'os' && this.folder.isAlive(member));
    } finally {
      if (!isAlone) card.isSummoned = true;
    }
    if (!isAlone) this.folder.holdPipe();
    this.#reviewAt = now() + REVIEW_MS;
    return !isAlone;
  }
}
