import { numberOf, Pool, sectorId } from '../../storage/sector-id.js';
import { ABSENT, type Absent, Ref } from '../values.js';
import type { Reference } from './reference.js';
import type { Stored } from './stored.js';
import { KINDS, kindNumber } from './value-tags.js';

/** `detail` is a ref's stamp and kind, with its number as `value`; or -1, with the value itself. */
const SLOT = { tag: 0, key: 1, value: 2, detail: 3, width: 4 } as const;
const PROBES = 8;
const FIRST_SLOTS = 512;
const MAX_TEXT_LENGTH = 64;
/** With its share of the strings that it keeps alive. */
const SLOT_BYTES = 48;

/**
 * Recent look-ups in the present's large tables and indexes. The way through index sector, bucket list and leaf waits for memory
 * about eight times; this waits once. Entries are tagged with a number that the table's decoded reference sector
 * carries, so when another connection changes the table, they all just stop matching.
 */
export class KeyMemo {
  private slots: unknown[] = [];
  private slotCount = 0;
  private readonly maxSlots: number;
  private additions = 0;
  private nextOwner = 1;
  private firstValidOwner = 1;
  /** Whether any entry shows a change that is not committed yet. */
  private tainted = false;

  constructor(budget: number) {
    this.maxSlots = Math.min(2 ** 22, Math.floor(budget / SLOT_BYTES));
  }

  get bytes(): number {
    return this.slotCount * SLOT_BYTES;
  }

  get(table: Reference, key: string): Stored | Absent {
    const slot = this.find(table, key);
    if (slot < 0) return ABSENT;
    const value = this.slots[slot + SLOT.value];
    const detail = this.slots[slot + SLOT.detail] as number;
    return detail < 0
      ? (value as Stored)
      : new Ref(sectorId(Pool.Reference, value as number), detail >> 3, KINDS[detail & 7]);
  }

  add(table: Reference, key: string, value: Stored, uncommitted: boolean): void {
    const isRef = value instanceof Ref && value.stamp < 2 ** 27;
    const isShort =
      typeof value === 'number' ||
      typeof value === 'boolean' ||
      (typeof value === 'string' && value.length <= MAX_TEXT_LENGTH);
    if (!(isRef || isShort) || key.length > MAX_TEXT_LENGTH || this.maxSlots === 0) return;
    // Starting afresh also sweeps out the entries that no longer match.
    if (++this.additions > this.slotCount * (this.slotCount < this.maxSlots ? 0.25 : 0.9)) this.startAfresh();
    if (table.memoOwner < this.firstValidOwner) table.memoOwner = this.nextOwner++;
    this.tainted ||= uncommitted;
    const { slots } = this;
    const tag = tagOf(table, key);
    let slot = this.firstSlot(tag);
    for (let probe = 1; probe < PROBES && slots[slot + SLOT.key] !== undefined; probe++) slot += SLOT.width;
    slots[slot] = tag;
    slots[slot + SLOT.key] = key;
    slots[slot + SLOT.value] = isRef ? numberOf(value.id) : value;
    slots[slot + SLOT.detail] = isRef ? value.stamp * 8 + kindNumber(value.kind) : -1;
  }

  forget(table: Reference, key: string): void {
    const slot = this.find(table, key);
    if (slot >= 0) this.slots[slot + SLOT.key] = undefined;
  }

  committed(): void {
    this.tainted = false;
  }

  rolledBack(): void {
    if (this.tainted) this.firstValidOwner = this.nextOwner;
    this.tainted = false;
  }

  private find(table: Reference, key: string): number {
    if (table.memoOwner < this.firstValidOwner || key.length > MAX_TEXT_LENGTH) return -1;
    const { slots } = this;
    const tag = tagOf(table, key);
    const first = this.firstSlot(tag);
    // The tag comes first: comparing with another string would have to fetch it.
    for (let slot = first; slot < first + PROBES * SLOT.width; slot += SLOT.width) {
      if (slots[slot] === tag && slots[slot + SLOT.key] === key) return slot;
    }
    return -1;
  }

  private firstSlot(tag: number): number {
    return ((tag >>> 1) % this.slotCount) * SLOT.width;
  }

  private startAfresh(): void {
    this.slotCount = Math.min(this.maxSlots, Math.max(FIRST_SLOTS, this.slotCount * 20));
    const length = (this.slotCount + PROBES) * SLOT.width;
    if (this.slots.length !== length) this.slots = new Array(length);
    this.slots.fill(undefined);
    this.additions = 0;
  }
}

/** For one key, different owners give different tags, since each step is a bijection on 32 bits. */
function tagOf(table: Reference, key: string): number {
  let tag = Math.imul(table.memoOwner, 0x9e37_79b1);
  for (let at = 0; at < key.length; at++) tag = Math.imul(tag ^ key.charCodeAt(at), 0x0100_0193);
  tag = Math.imul(tag ^ (tag >>> 16), 0x85eb_ca6b);
  return tag ^ (tag >>> 13);
}
