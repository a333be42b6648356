import { now, sleep } from '../../platform/index.js';
import type { Board, CoordinatorOptions } from '../side/contracts.js';
import { type KernelLocks, Region } from '../side/kernel.js';

const SLOT_BYTES = 2 ** 32;
/** A count looks at this share of the slots at a time, and so keeps claims off no more than that. */
const COUNT_STEPS = 16;

/**
 * Pins, slots and tokens as locks on single bytes, which vanish with their owner.
 *
 * Looking for a lock means holding its range for a moment, and a process may be stopped in that moment. So pins
 * have two lanes, which are looked at one after the other: a reader always finds one of them open.
 */
export class KernelBoard implements Board {
  /** Both list a lock from before it is taken until after it is released, so that `recover` misses none. */
  readonly #pinnedBytes = new Map<number, number>();
  readonly #slots = new Set<number>();
  readonly #writable: boolean;

  constructor(
    readonly kernel: KernelLocks,
    readonly options: CoordinatorOptions,
  ) {
    this.#writable = !options.readOnly;
  }

  addPin(checkpoint: number): void {
    const deadline = now() + this.options.lockTimeout;
    do {
      for (const lane of Region.pinLanes) {
        this.#pinnedBytes.set(checkpoint, lane + checkpoint);
        if (this.kernel.take(lane + checkpoint, 1, false)) return;
      }
      sleep(0.05);
    } while (now() < deadline);
  }

  removePin(checkpoint: number): void {
    const byte = this.#pinnedBytes.get(checkpoint);
    if (byte !== undefined) this.kernel.releaseIfHeld(byte, 1);
    this.#pinnedBytes.delete(checkpoint);
  }

  oldestPin(limit: number): number {
    if (!this.#writable) return limit;
    let oldest = Math.min(limit, Region.pinLanes[1] - Region.pinLanes[0]);
    const ceiling = oldest;
    for (const lane of Region.pinLanes) oldest = this.#lowestLocked(lane, oldest);
    return oldest < ceiling ? oldest : limit;
  }

  takeSlot(slot: number): 'taken' | 'busy' {
    this.#slots.add(slot);
    if (this.kernel.take(Region.slots + slot, 1, this.#writable)) return 'taken';
    this.#slots.delete(slot);
    return 'busy';
  }

  freeSlot(slot: number): void {
    this.kernel.releaseIfHeld(Region.slots + slot, 1);
    this.#slots.delete(slot);
  }

  countSlots(): number {
    const own = [...this.#slots];
    const end = Math.min(this.options.maxTransactions, SLOT_BYTES);
    const step = Math.ceil(end / COUNT_STEPS);
    // Another connection may have been opened with more slots.
    let count = this.#countBetween(end, SLOT_BYTES, []);
    for (let from = 0; from < end; from += step) count += this.#countBetween(from, Math.min(from + step, end), own);
    return count;
  }

  addToken(token: number): void {
    this.kernel.waitToShare(Region.tokens + token, 1);
  }

  removeToken(token: number): void {
    this.kernel.release(Region.tokens + token, 1);
  }

  hasToken(token: number): boolean {
    // A read-only descriptor can't see a shared lock, so it has no proof of death.
    return !this.#writable || !this.kernel.isFree(Region.tokens + token, 1, true);
  }

  recover(pins: ReadonlyMap<number, unknown>, slots: ReadonlySet<number>): void {
    for (const checkpoint of this.#pinnedBytes.keys()) if (!pins.has(checkpoint)) this.removePin(checkpoint);
    for (const slot of this.#slots) if (!slots.has(slot)) this.freeSlot(slot);
  }

  #lowestLocked(lane: number, limit: number): number {
    if (limit <= 0 || this.kernel.isFree(lane, limit, true)) return limit;
    let low = 0;
    let high = limit - 1;
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (this.kernel.isFree(lane + low, middle - low + 1, true)) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #countBetween(from: number, to: number, own: number[]): number {
    const inside = own.filter((slot) => slot >= from && slot < to);
    if (inside.length === to - from) return 0;
    if (inside.length === 0 && this.kernel.isFree(Region.slots + from, to - from, this.#writable)) return 0;
    if (to - from === 1) return 1;
    const middle = Math.floor((from + to) / 2);
    return this.#countBetween(from, middle, inside) + this.#countBetween(middle, to, inside);
  }
}
