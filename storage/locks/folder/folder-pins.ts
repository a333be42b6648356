import { closeSync, constants, ftruncateSync, openSync, statSync } from 'node:fs';
import { attempt } from '../../base/index.js';
import { Card } from '../side/card.js';
import type { Board } from '../side/contracts.js';
import type { SideFolder } from '../side/side-folder.js';

/** Pins, slots and tokens as entries of the side folder. A member's count of slots is the length of one entry. */
export class FolderBoard implements Board {
  #slots = 0;

  /** With `optional`, what can't be published is done without: the folder may be one that we can't write. */
  constructor(
    readonly folder: SideFolder,
    readonly maxTransactions: number,
    readonly optional: boolean,
  ) {}

  addPin(checkpoint: number): void {
    this.#publish(() => this.folder.add('pin', checkpoint));
  }

  removePin(checkpoint: number): void {
    this.folder.remove('pin', checkpoint);
  }

  oldestPin(limit: number): number {
    let oldest = limit;
    for (const { value, member } of this.folder.entries('pin')) {
      if (Number(value) < oldest && this.folder.isAlive(member)) oldest = Number(value);
    }
    for (const { path, member } of this.folder.entries('card')) {
      const pinned = Card.visit(path, false, (card) => card.oldestPin) ?? oldest;
      if (pinned < oldest && this.folder.isAlive(member)) oldest = pinned;
    }
    return oldest;
  }

  takeSlot(): 'taken' | 'full' {
    // Publish before counting: of two that race for the last slot, at least one sees the other.
    this.#publish(() => this.#showSlots(this.#slots + 1));
    this.#slots++;
    const room = this.maxTransactions - this.#slots;
    if (this.#sumSlots(() => true) <= room || this.countSlots() <= room) return 'taken';
    this.freeSlot();
    return 'full';
  }

  freeSlot(): void {
    this.#slots--;
    attempt(() => this.#showSlots(this.#slots));
  }

  countSlots(): number {
    return this.#sumSlots((member) => this.folder.isAlive(member));
  }

  addToken(token: number): void {
    this.#publish(() => this.folder.add('token', token));
  }

  removeToken(token: number): void {
    this.folder.remove('token', token);
  }

  hasToken(token: number): boolean {
    return this.folder
      .entries('token')
      .some(({ value, member }) => Number(value) === token && this.folder.isAlive(member));
  }

  recover(pins: ReadonlyMap<number, unknown>, slots: ReadonlySet<number>): void {
    for (const value of this.folder.own('pin')) if (!pins.has(Number(value))) this.removePin(Number(value));
    this.#slots = slots.size;
    if (this.folder.own('slots').length > 0) attempt(() => this.#showSlots(this.#slots));
  }

  #publish(step: () => void): void {
    if (this.optional) attempt(step);
    else step();
  }

  #showSlots(count: number): void {
    const flags = constants.O_WRONLY | constants.O_CREAT | constants.O_NOFOLLOW;
    const fd = this.folder.inside(() => openSync(this.folder.pathOf('slots'), flags));
    try {
      ftruncateSync(fd, count);
    } finally {
      closeSync(fd);
    }
  }

  #sumSlots(counts: (member: string) => boolean): number {
    let sum = 0;
    for (const { path, member } of this.folder.entries('slots')) {
      const held = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
      if (held > 0 && counts(member)) sum += held;
    }
    return sum;
  }
}

/** For a member whose pins and slots are the kernel's: shows writers without the addon what they must leave alone. */
export class CardBoard extends FolderBoard {
  readonly #pins = new Set<number>();
  #shown = Number.POSITIVE_INFINITY;

  override addPin(checkpoint: number): void {
    this.#pins.add(checkpoint);
    this.#show();
  }

  override removePin(checkpoint: number): void {
    this.#pins.delete(checkpoint);
    this.#show();
  }

  override recover(pins: ReadonlyMap<number, unknown>): void {
    for (const checkpoint of this.#pins) if (!pins.has(checkpoint)) this.#pins.delete(checkpoint);
    this.#show();
  }

  #show(): void {
    const oldest = Math.min(...this.#pins);
    if (oldest === this.#shown) return;
    this.#shown = Number.NaN;
    const card = this.folder.card();
    attempt(() => {
      if (card) card.oldestPin = oldest;
    });
    this.#shown = oldest;
  }
}
