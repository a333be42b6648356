import { DeepError } from '../base/index.js';
import { sleep } from '../platform/index.js';
import type { Peer, Peers } from './peers.js';
import type { Scheme } from './scheme.js';
import type { CoordinatorOptions, Pin } from './side/contracts.js';
import { randomToken } from './side/owner.js';

/** A slot can look busy for a moment, while another connection counts them or loses a race for the last one. */
const SLOT_TRIES = 3;

interface Claim {
  checkpoint: number;
  slot: number | undefined;
  lasting: boolean;
}

/** One connection's pins, transaction slots and token. */
export class Claims {
  readonly #self: Peer;
  /** The counts and the boards follow from these. One is listed only while it is shown in full. */
  readonly #held = new Set<Claim>();
  readonly #slots = new Set<number>();
  #likelyFree: number;

  constructor(
    readonly options: CoordinatorOptions,
    readonly scheme: Scheme,
    readonly peers: Peers,
  ) {
    this.#self = peers.self;
    // Read-only descriptors can't keep each other out of a slot, so they spread out.
    this.#likelyFree = options.readOnly ? randomToken() % Math.min(options.maxTransactions, 2 ** 16) : 0;
  }

  pin(checkpoint: number): Pin {
    this.#addPin(checkpoint);
    return this.#list({ checkpoint, slot: undefined, lasting: false });
  }

  claimSlot(checkpoint: number): Pin {
    const slot = this.#takeSlot();
    this.#self.slots = this.#slots.add(slot).size;
    try {
      this.#addPin(checkpoint);
    } catch (error) {
      this.#freeSlot(slot);
      throw error;
    }
    return this.#list({ checkpoint, slot, lasting: false });
  }

  oldestPin(limit: number): number {
    let oldest = limit;
    for (const peer of this.peers.all) for (const checkpoint of peer.pins.keys()) oldest = Math.min(oldest, checkpoint);
    for (const board of this.scheme.boards) oldest = board.oldestPin(oldest);
    return oldest;
  }

  slotsInUse(): number {
    let elsewhere = this.#self.slots;
    for (const board of this.scheme.boards) elsewhere += board.countSlots();
    return Math.max(elsewhere, this.#slotsInThread());
  }

  token(): number {
    if (this.#self.token === undefined) {
      const token = randomToken();
      for (const board of this.scheme.shownOn) board.addToken(token);
      this.#self.token = token;
    }
    return this.#self.token;
  }

  isAlive(token: number): boolean {
    for (const peer of this.peers.all) if (peer.token === token) return true;
    return this.scheme.boards.some((board) => board.hasToken(token));
  }

  /** Drops the claims that were not kept, and whatever was half taken or half released. */
  recover(): void {
    const pins = new Map<number, number>();
    this.#slots.clear();
    for (const claim of this.#held) if (!claim.lasting) this.#held.delete(claim);
    for (const { checkpoint, slot } of this.#held) {
      pins.set(checkpoint, (pins.get(checkpoint) ?? 0) + 1);
      if (slot !== undefined) this.#slots.add(slot);
    }
    this.#self.pins = pins;
    this.#self.slots = this.#slots.size;
    for (const board of this.scheme.shownOn) board.recover(pins, this.#slots);
  }

  close(): void {
    const { token } = this.#self;
    this.#held.clear();
    this.recover();
    if (token !== undefined) for (const board of this.scheme.shownOn) board.removeToken(token);
  }

  #list(claim: Claim): Pin {
    this.#held.add(claim);
    return {
      release: (): void => {
        if (!this.#held.delete(claim)) return;
        if (claim.slot !== undefined) this.#freeSlot(claim.slot);
        this.#removePin(claim.checkpoint);
      },
      keep: (): void => {
        claim.lasting = true;
      },
    };
  }

  #addPin(checkpoint: number): void {
    const count = this.#self.pins.get(checkpoint) ?? 0;
    if (count === 0) for (const board of this.scheme.shownOn) board.addPin(checkpoint);
    this.#self.pins.set(checkpoint, count + 1);
  }

  #removePin(checkpoint: number): void {
    const count = this.#self.pins.get(checkpoint) ?? 0;
    if (count > 1) this.#self.pins.set(checkpoint, count - 1);
    else if (this.#self.pins.delete(checkpoint)) for (const board of this.scheme.shownOn) board.removePin(checkpoint);
  }

  #slotsInThread(): number {
    let count = 0;
    for (const peer of this.peers.all) count += peer.slots;
    return count;
  }

  #takeSlot(): number {
    const { maxTransactions, name } = this.options;
    for (let tries = 0; tries < SLOT_TRIES && this.#slotsInThread() < maxTransactions; tries++) {
      if (tries > 0) sleep(Math.random() * tries);
      for (let step = 0; step < maxTransactions; step++) {
        const slot = (this.#likelyFree + step) % maxTransactions;
        if (this.#slots.has(slot)) continue;
        const outcome = this.scheme.shownOn[0]?.takeSlot(slot) ?? 'taken';
        if (outcome === 'full') break;
        if (outcome === 'busy') continue;
        this.#likelyFree = slot + 1;
        return slot;
      }
    }
    throw new DeepError(
      'DEEP_LIMIT',
      `all ${maxTransactions} transaction slots of ${name} are in use. ` +
        'End a transaction or close a snapshot, or raise maxTransactions.',
    );
  }

  #freeSlot(slot: number): void {
    this.#slots.delete(slot);
    this.#self.slots = this.#slots.size;
    this.#likelyFree = slot;
    this.scheme.shownOn[0]?.freeSlot(slot);
  }
}
