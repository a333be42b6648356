import type { Ref } from '../../engine/contract/values.js';
import type { Run } from '../../engine/contract/view.js';
import type { Budget, SectorId } from '../../storage/base/index.js';
import { checkSame } from '../../storage/base/self-check.js';
import { type ArrayHandle, GONE, type Handle, ObjectHandle } from './handle.js';
import { WeakHandles } from './weak-handles.js';

const HANDLE_BYTES = 160;
const SLOT_BYTES = 8;
const FIRST_SLOTS = 256;
const MOST_SLOTS = 2 ** 24;
/** Of the budget. */
const SLOTS_SHARE = 0.25;
/** It asks for room for a hundred handles at a time. */
const ASKED_BYTES = 2 ** 14;

const tenantName = (ref: Ref): string => `${ref.id} ${ref.stamp}`;

/**
 * Gives each container one handle for as long as the program can tell. Recent handles sit in a direct-mapped
 * table, where a hit costs one load; the rest are held weakly. Only those in the table remember what was read.
 *
 * Any call may be the last, by a stack overflow or a terminated script. So a handle enters its next place before it
 * leaves the last one, and forgets its reads before it leaves its slot.
 */
export class HandleTable {
  /** Raising it voids all that handles remember. */
  era = 0;
  #slots: (Handle | undefined)[] = new Array(FIRST_SLOTS).fill(undefined);
  #count = 0;
  /** Of what the handles in the slots remember. */
  #weight = 0;
  #clashes = 0;
  #hand = 0;
  /** What it has dropped for lack of room since it last asked for more. */
  #dropped = ASKED_BYTES;
  readonly #evicted = new WeakHandles((handle) => handle.id);
  /** Handles whose id has another tenant, in this version or in one that a transaction still reads. */
  readonly #displaced = new WeakHandles(tenantName);

  constructor(
    readonly budget: Budget,
    readonly make: (ref: Ref) => Handle,
  ) {}

  get bytes(): number {
    return this.#count * HANDLE_BYTES + this.#slots.length * SLOT_BYTES + this.#weight;
  }

  handleFor(ref: Ref): Handle {
    const cached = this.#slots[this.#slotOf(ref.id)];
    if (cached !== undefined && cached.id === ref.id && cached.stamp === ref.stamp) return cached;
    return this.#admit(ref);
  }

  /** The container's handle, if it has one. */
  existing(ref: Ref): Handle | undefined {
    const handle = this.#find(ref.id);
    if (handle?.stamp === ref.stamp) return handle;
    return this.#displaced.isEmpty ? undefined : this.#displaced.get(tenantName(ref));
  }

  /** Notes what a read of the present gave. A handle that is in use comes back into the table for it. */
  remember(handle: ObjectHandle, key: string, seen: unknown): void {
    if (this.handleFor(handle) !== handle) return;
    const { weight } = handle;
    // Answers keep their handles alive, so a table has no more of them than the slots have.
    handle.keep(key, seen, this.era, this.#count + FIRST_SLOTS);
    if (handle.weight !== weight) this.#charge(handle.weight - weight);
  }

  rememberRun(handle: ArrayHandle, run: Run): void {
    if (this.handleFor(handle) !== handle) return;
    const { weight } = handle;
    handle.keepRun(run, this.era);
    this.#charge(handle.weight - weight);
  }

  /** Voids what is remembered of one key, or of a whole container. */
  forget(id: SectorId, key?: string): void {
    const handle = this.#slots[this.#slotOf(id)];
    if (handle?.id !== id) return;
    const { weight } = handle;
    if (key !== undefined && handle instanceof ObjectHandle) handle.forget(key);
    else handle.forgetAll();
    this.#weight += handle.weight - weight;
  }

  /** Voids all that is remembered. The handles stay, since they give objects their identity. */
  clear(): void {
    this.era++;
  }

  trim(): void {
    if (this.#slots.length > FIRST_SLOTS && this.#slots.length * SLOT_BYTES > 2 * SLOTS_SHARE * this.budget.bytes)
      this.#resize(this.#slots.length / 2);
    while (this.#count > 0 && this.bytes > this.budget.bytes) {
      this.#hand = (this.#hand + 1) & (this.#slots.length - 1);
      this.#evict(this.#hand);
    }
    // An interruption may have left the sum wrong.
    if (this.#count === 0) this.#weight = 0;
  }

  /** Whether the program may hold the handle with this id. The cache stops being a reason. */
  holds(id: SectorId): boolean {
    const handle = this.#find(id);
    if (handle !== undefined) this.letGo(handle);
    return handle !== undefined && !handle.aside?.isWhole;
  }

  /** All for which `holds` would be true. */
  held(): Handle[] {
    const cached = this.#slots.filter((handle) => handle !== undefined);
    return [...new Set([...this.#evicted.all(), ...cached])].filter(({ aside }) => !aside?.isWhole);
  }

  /** From now on only the program keeps the handle. */
  letGo(handle: Handle): void {
    const slot = this.#slotOf(handle.id);
    if (this.#slots[slot] === handle) this.#evict(slot);
  }

  move(id: SectorId, to: Ref): void {
    const handle = this.#find(id);
    if (handle !== undefined) this.rename(handle, to);
  }

  rename(handle: Handle, to: Ref): void {
    const { id } = handle;
    const wasTenant = this.#find(id) === handle;
    if (to.id !== id || !wasTenant) this.#displace(to.id);
    const slot = this.#makeRoom(to.id);
    const old = this.#slotOf(id);
    if (this.#slots[old] === handle) this.forget(id);
    // No call comes between these.
    if (this.#slots[old] === handle) this.#slots[old] = undefined;
    else this.#count++;
    handle.id = to.id;
    handle.stamp = to.stamp;
    this.#slots[slot] = handle;
    if (wasTenant) this.#evicted.delete(id);
  }

  discard(id: SectorId): void {
    const handle = this.#find(id);
    // One that was set aside belongs to an earlier tenant.
    if (handle === undefined || handle.aside) return;
    this.forget(id);
    handle.stamp = GONE;
    this.#remove(id);
  }

  /** Dense ids get a slot each, whether they count up by one or by four. */
  #slotOf(id: SectorId, length = this.#slots.length): number {
    return ((id >>> 2) + (id & 3) * (length >>> 2)) & (length - 1);
  }

  #charge(bytes: number): void {
    this.#weight += bytes;
    if (this.bytes > this.budget.bytes) this.#findRoom(bytes);
  }

  #findRoom(bytes: number): void {
    if (this.#dropped >= ASKED_BYTES) this.budget.ask(Math.max(ASKED_BYTES, bytes));
    this.#dropped = this.bytes > this.budget.bytes ? (this.#dropped % ASKED_BYTES) + bytes : ASKED_BYTES;
    this.trim();
  }

  #admit(ref: Ref): Handle {
    let handle = this.#evicted.isEmpty ? undefined : this.#evicted.get(ref.id);
    if (handle?.stamp !== ref.stamp) {
      if (handle !== undefined || this.#slots[this.#slotOf(ref.id)]?.id === ref.id) this.#displace(ref.id);
      handle = (this.#displaced.isEmpty ? undefined : this.#displaced.get(tenantName(ref))) ?? this.make(ref);
    }
    if (SELF_CHECK) checkSame('the table of handles', [handle.id, handle.stamp], [ref.id, ref.stamp]);
    const slot = this.#makeRoom(ref.id);
    this.#slots[slot] = handle;
    this.#count++;
    if (!this.#displaced.isEmpty) this.#displaced.delete(tenantName(ref));
    return handle;
  }

  #find(id: SectorId): Handle | undefined {
    const cached = this.#slots[this.#slotOf(id)];
    return cached?.id === id ? cached : this.#evicted.get(id);
  }

  #displace(id: SectorId): void {
    const tenant = this.#find(id);
    if (tenant === undefined) return;
    this.#displaced.add(tenant);
    this.#remove(id);
  }

  /** Returns the slot for an id, empty. */
  #makeRoom(id: SectorId): number {
    // The new handle is counted beforehand, so that it is not the one to go.
    this.#charge(HANDLE_BYTES);
    this.#weight = Math.max(0, this.#weight - HANDLE_BYTES);
    if (this.#slots[this.#slotOf(id)] !== undefined && ++this.#clashes > this.#slots.length / 64) this.#grow();
    const slot = this.#slotOf(id);
    this.#evict(slot);
    return slot;
  }

  #remove(id: SectorId): void {
    const slot = this.#slotOf(id);
    const cached = this.#slots[slot];
    if (cached?.id === id) this.#vacate(slot, cached);
    this.#evicted.delete(id);
  }

  #evict(slot: number): void {
    const handle = this.#slots[slot];
    if (handle === undefined) return;
    this.#evicted.add(handle);
    this.#vacate(slot, handle);
  }

  #vacate(slot: number, handle: Handle): void {
    this.#weight -= handle.weight;
    handle.forgetAll();
    this.#slots[slot] = undefined;
    this.#count--;
  }

  #grow(): void {
    const length = this.#slots.length * (this.#slots.length < 2 ** 16 ? 4 : 2);
    const lack = (length * SLOT_BYTES) / SLOTS_SHARE - this.budget.bytes;
    this.#clashes = 0;
    if (length > MOST_SLOTS || this.#count * 32 < this.#slots.length) return;
    if (lack > 0) this.budget.ask(Math.min(lack, this.budget.bytes / 8));
    if (length * SLOT_BYTES > SLOTS_SHARE * this.budget.bytes) return;
    this.#resize(length);
    this.trim();
  }

  #resize(length: number): void {
    const slots = new Array(length).fill(undefined);
    for (let old = 0; old < this.#slots.length; old++) {
      const handle = this.#slots[old];
      if (handle === undefined) continue;
      const slot = this.#slotOf(handle.id, slots.length);
      if (slots[slot] === undefined) slots[slot] = handle;
      else this.#evict(old);
    }
    this.#slots = slots;
    if (SELF_CHECK) checkSame('the count of handles', this.#count, slots.filter(Boolean).length);
  }
}
