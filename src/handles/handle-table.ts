import type { Ref } from '../../engine/contract/values.js';
import type { SectorId } from '../../storage/base/index.js';
import { checkSame } from '../../storage/base/self-check.js';
import { GONE, type Handle, ObjectHandle } from './handle.js';
import { Kept } from './read-cache.js';
import { WeakHandles } from './weak-handles.js';

const HANDLE_BYTES = 160;
/** For the tables of remembered reads, with a share of the strings that they keep alive. */
const KEPT_BYTES = { [Kept.Entry]: 64, [Kept.Table]: 256 };
const TABLES_SHARE = 0.16;
const SLOT_BYTES = 8;
const SLOTS_PER_HANDLE = 3;
const FIRST_SLOTS = 256;
const GROWTH_STEP = 64;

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
  /** Hears now and then that it has less to lend. */
  onGrowth: (() => void) | undefined;
  readonly #maxSlots: number;
  readonly #capacity: number;
  #slots: (Handle | undefined)[] = new Array(FIRST_SLOTS).fill(undefined);
  #count = 0;
  #hand = 0;
  readonly #tablesBudget: number;
  #tablesBytes = 0;
  /** The ids of the handles that have been given a table. */
  #tabled: SectorId[] = [];
  readonly #evicted = new WeakHandles((handle) => handle.id);
  /** Handles whose id has another tenant, in this version or in one that a transaction still reads. */
  readonly #displaced = new WeakHandles(tenantName);

  constructor(
    readonly budget: number,
    readonly make: (ref: Ref) => Handle,
  ) {
    this.#tablesBudget = budget * TABLES_SHARE;
    const bytes = budget - this.#tablesBudget;
    const wanted = (bytes / (HANDLE_BYTES + SLOTS_PER_HANDLE * SLOT_BYTES)) * SLOTS_PER_HANDLE;
    this.#maxSlots = Math.min(2 ** 24, Math.max(FIRST_SLOTS, 2 ** Math.floor(Math.log2(wanted))));
    this.#capacity = Math.max(1, Math.floor((bytes - this.#maxSlots * SLOT_BYTES) / HANDLE_BYTES));
  }

  get bytes(): number {
    return Math.min(this.budget, this.#count * HANDLE_BYTES + this.#slots.length * SLOT_BYTES + this.#tablesBytes);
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
    const kept = handle.keep(key, seen, this.era);
    if (kept === Kept.Nothing) return;
    if (kept === Kept.Table) this.#tabled.push(handle.id);
    this.#charge(KEPT_BYTES[kept]);
  }

  /** Voids what is remembered of one key, or of a whole container. */
  forget(id: SectorId, key?: string): void {
    const handle = this.#slots[this.#slotOf(id)];
    if (!(handle instanceof ObjectHandle) || handle.id !== id) return;
    if (key === undefined) handle.forgetAll();
    else handle.forget(key);
  }

  /** Voids all that is remembered. The handles stay, since they give objects their identity. */
  clear(): void {
    this.era++;
    this.#dropTables();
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
    if (handle instanceof ObjectHandle) handle.forgetAll();
    // No call comes between these.
    if (this.#slots[old] === handle) this.#slots[old] = undefined;
    else this.#count++;
    handle.id = to.id;
    handle.stamp = to.stamp;
    this.#slots[slot] = handle;
    if (wasTenant) this.#evicted.delete(id);
    if (this.#count % GROWTH_STEP === 0) this.onGrowth?.();
  }

  discard(id: SectorId): void {
    const handle = this.#find(id);
    // One that was set aside belongs to an earlier tenant.
    if (handle === undefined || handle.aside) return;
    if (handle instanceof ObjectHandle) handle.forgetAll();
    handle.stamp = GONE;
    this.#remove(id);
  }

  /** Dense ids get a slot each, whether they count up by one or by four. */
  #slotOf(id: SectorId, length = this.#slots.length): number {
    return ((id >>> 2) + (id & 3) * (length >>> 2)) & (length - 1);
  }

  #charge(bytes: number): void {
    this.#tablesBytes += bytes;
    if (this.#tablesBytes > this.#tablesBudget) this.#dropTables();
  }

  #dropTables(): void {
    for (const id of this.#tabled) this.forget(id);
    this.#tabled = [];
    this.#tablesBytes = 0;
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
    if (++this.#count % GROWTH_STEP === 0) this.onGrowth?.();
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
    if (this.#slots.length < this.#maxSlots && this.#count * 16 > this.#slots.length) this.#grow();
    const slot = this.#slotOf(id);
    this.#pushOut(slot);
    while (this.#count >= this.#capacity) {
      this.#hand = (this.#hand + 1) % this.#slots.length;
      this.#pushOut(this.#hand);
    }
    return slot;
  }

  #remove(id: SectorId): void {
    const slot = this.#slotOf(id);
    const cached = this.#slots[slot];
    if (cached?.id === id) this.#vacate(slot, cached);
    this.#evicted.delete(id);
  }

  /** A table may keep the handle alive, so the tables pay for it from now on. */
  #pushOut(slot: number): void {
    if (this.#slots[slot] === undefined) return;
    this.#evict(slot);
    if (this.#tabled.length > 0) this.#charge(HANDLE_BYTES);
  }

  #evict(slot: number): void {
    const handle = this.#slots[slot];
    if (handle === undefined) return;
    this.#evicted.add(handle);
    this.#vacate(slot, handle);
  }

  #vacate(slot: number, handle: Handle): void {
    if (handle instanceof ObjectHandle) handle.forgetAll();
    this.#slots[slot] = undefined;
    this.#count--;
  }

  #grow(): void {
    const slots = new Array(Math.min(this.#maxSlots, this.#slots.length * 8)).fill(undefined);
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
