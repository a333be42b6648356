import { DeepError } from '../errors.js';
import type { CoordinatorOptions, Pin } from './coordinator.js';
import { randomToken } from './owner.js';
import type { Peer, Peers } from './peers.js';
import type { Scheme } from './scheme.js';
import { sleep } from './sleep.js';

/** A slot can look busy for a moment, while another connection counts them or loses a race for the last one. */
const SLOT_TRIES = 3;

/** One connection's pins, transaction slots and token. */
export class Claims {
  private readonly self: Peer;
  /** For each slot that we have used, a counter that rises at every claim and release: odd while we hold it. */
  private readonly staleness = new Map<number, number>();
  private likelyFree: number;

  constructor(
    private readonly options: CoordinatorOptions,
    private readonly scheme: Scheme,
    private readonly peers: Peers,
  ) {
    this.self = peers.self;
    // Read-only descriptors can't keep each other out of a slot, so they spread out.
    this.likelyFree = options.readOnly ? randomToken() % Math.min(options.maxTransactions, 2 ** 16) : 0;
  }

  pin(checkpoint: number): Pin {
    this.addPin(checkpoint);
    let released = false;
    return {
      release: (): void => {
        if (!released) this.removePin(checkpoint);
        released = true;
      },
    };
  }

  claimSlot(checkpoint: number): Pin {
    const slot = this.takeSlot();
    const tenancy = (this.staleness.get(slot) ?? 0) + 1;
    this.staleness.set(slot, tenancy);
    this.self.slots++;
    try {
      this.addPin(checkpoint);
    } catch (error) {
      this.freeSlot(slot, tenancy);
      throw error;
    }
    return {
      release: (): void => {
        if (this.staleness.get(slot) !== tenancy) return;
        this.freeSlot(slot, tenancy);
        this.removePin(checkpoint);
      },
    };
  }

  oldestPin(limit: number): number {
    let oldest = limit;
    for (const peer of this.peers.all) for (const checkpoint of peer.pins.keys()) oldest = Math.min(oldest, checkpoint);
    for (const board of this.scheme.boards) oldest = board.oldestPin(oldest);
    return oldest;
  }

  slotsInUse(): number {
    let elsewhere = this.self.slots;
    for (const board of this.scheme.boards) elsewhere += board.countSlots();
    return Math.max(elsewhere, this.slotsInThread());
  }

  token(): number {
    if (this.self.token === undefined) {
      const token = randomToken();
      for (const board of this.scheme.shownOn) board.addToken(token);
      this.self.token = token;
    }
    return this.self.token;
  }

  isAlive(token: number): boolean {
    for (const peer of this.peers.all) if (peer.token === token) return true;
    return this.scheme.boards.some((board) => board.hasToken(token));
  }

  close(): void {
    const { pins, token } = this.self;
    for (const [slot, tenancy] of this.staleness) if (tenancy % 2 === 1) this.freeSlot(slot, tenancy);
    for (const board of this.scheme.shownOn) {
      for (const checkpoint of pins.keys()) board.removePin(checkpoint);
      if (token !== undefined) board.removeToken(token);
    }
    pins.clear();
  }

  private addPin(checkpoint: number): void {
    const count = this.self.pins.get(checkpoint) ?? 0;
    if (count === 0) for (const board of this.scheme.shownOn) board.addPin(checkpoint);
    this.self.pins.set(checkpoint, count + 1);
  }

  private removePin(checkpoint: number): void {
    const count = this.self.pins.get(checkpoint) ?? 0;
    if (count > 1) this.self.pins.set(checkpoint, count - 1);
    else if (this.self.pins.delete(checkpoint)) for (const board of this.scheme.shownOn) board.removePin(checkpoint);
  }

  private slotsInThread(): number {
    let count = 0;
    for (const peer of this.peers.all) count += peer.slots;
    return count;
  }

  private takeSlot(): number {
    const { maxTransactions, name } = this.options;
    for (let tries = 0; tries < SLOT_TRIES && this.slotsInThread() < maxTransactions; tries++) {
      if (tries > 0) sleep(Math.random() * tries);
      for (let step = 0; step < maxTransactions; step++) {
        const slot = (this.likelyFree + step) % maxTransactions;
        if ((this.staleness.get(slot) ?? 0) % 2 === 1) continue;
        const outcome = this.scheme.shownOn[0]?.takeSlot(slot) ?? 'taken';
        if (outcome === 'full') break;
        if (outcome === 'busy') continue;
        this.likelyFree = slot + 1;
        return slot;
      }
    }
    throw new DeepError(
      'DEEP_LIMIT',
      `all ${maxTransactions} transaction slots of ${name} are in use. ` +
        'End a transaction or close a snapshot, or raise maxTransactions.',
    );
  }

  private freeSlot(slot: number, tenancy: number): void {
    this.staleness.set(slot, tenancy + 1);
    this.self.slots--;
    this.likelyFree = slot;
    this.scheme.shownOn[0]?.freeSlot(slot);
  }
}
