import type { SectorId, Task } from '../../../storage/base/index.js';
import { damageIn, IdSet, numberOf, Pool, SECTOR_POOLS } from '../../../storage/base/index.js';
import { auditBlocks, auditMap, type Store } from '../../../storage/index.js';
import type { VerifyResult } from '../../contract/engine.js';
import { compareKeys } from '../../contract/key-order.js';
import { thresholds } from '../../contract/thresholds.js';
import { type Key, Ref } from '../../contract/values.js';
import { parentsOf, parentTree, referenced } from '../containers/parents.js';
import { overflowOf, readChain, readWhole, walkChain } from '../layouts/chain.js';
import { CATALOG_ID, isPermanent, ORPHANAGES_ID, type Reference, ROOT_ID } from '../layouts/reference.js';
import type { Sector } from '../layouts/sector.js';
import { SHAPE_SECTORS } from '../layouts/shapes.js';
import { type Past, PinnedSpace } from '../spaces/pinned-space.js';
import { LongValue, sameKey } from '../values/elements.js';
import { ValueReader } from '../values/value-reader.js';
import { kindNumber } from '../values/value-tags.js';
import { type Auditor, checkedBody, checkedLeaves, mix } from './verify-container.js';
import { verifyHistory } from './verify-history.js';

const MAX_PROBLEMS = 100;

function repeats(keys: readonly Key[]): boolean {
  return keys.some((key, at) => keys.findIndex((other) => sameKey(other, key)) < at);
}

/** Checks one pinned state: every sector has exactly one owner, and every reference is known at both its ends. */
class Verifier implements Auditor {
  readonly problems = new Set<string>();
  readonly #claimed = new IdSet();
  /** By container: a sum over the references to it, less the same over the parents that it names. */
  readonly #balances = new Map<number, Int32Array>();
  #subject = 'the file';
  #work = 0;

  constructor(
    readonly space: PinnedSpace,
    readonly store: Store,
  ) {}

  readonly report = (problem: string): void => {
    if (this.problems.size < MAX_PROBLEMS) this.problems.add(problem);
  };

  fail(what: string): never {
    throw this.space.damage(`${this.#subject}: ${what}`);
  }

  claim(sector: Pick<Sector, 'id' | 'overflow'>): void {
    this.#claimId(sector.id);
    if (sector.overflow !== 0) walkChain(this.space, sector.overflow, (id) => this.#claimId(id));
  }

  /** Goes on after damage, to find the rest of it. */
  *attempt(subject: string, check: Task<void>): Task<void> {
    this.#subject = subject;
    try {
      yield* check;
    } catch (error) {
      this.#noteDamage(error);
    }
  }

  *sectors(): Task<void> {
    const { space } = this;
    const total = space.state.tree.roots[Pool.Reference].count;
    let done = 0;
    for (const id of this.store.idsInUse(space.state, Pool.Reference)) {
      const large = this.#containerOrDamage(id);
      if (large) yield* this.attempt(`container ${id}`, this.#body(large));
      if (++done % thresholds.verifiedPerStep === 0)
        yield { phase: 'checking containers', done, total: Math.max(done, total) };
    }
    yield* this.attempt(
      'the kept versions',
      verifyHistory(this, space.state.version, (id) => this.#claimId(id)),
    );
    this.#subject = 'the table of shapes';
    for (const id of SHAPE_SECTORS) this.claim({ id, overflow: overflowOf(space.read(id)) });
    const [first, second] = SHAPE_SECTORS.map((id) => readWhole(space, id)?.take());
    if (!first || !second?.equals(first)) this.fail('its two copies differ');
    for (const id of [ROOT_ID, CATALOG_ID, ORPHANAGES_ID]) referenced(space, id);
    // After damage these would only list its consequences.
    if (this.problems.size === 0) yield* this.#leftovers();
  }

  *#leftovers(): Task<void> {
    for (const [chunk, balances] of this.#balances) {
      for (let at = balances.findIndex(Boolean); at >= 0 && at < balances.length; at++) {
        if (balances[at] !== 0)
          this.report(`the references to container ${(chunk * thresholds.balancesPerChunk + at) * 4} are miscounted`);
      }
    }
    for (const pool of SECTOR_POOLS.slice(1)) {
      for (const id of this.store.idsInUse(this.space.state, pool)) {
        if (!this.#claimed.has(id)) this.report(`sector ${id} belongs to nothing`);
        if (++this.#work % (16 * thresholds.verifiedPerStep) === 0) yield { phase: 'accounting', done: this.#work };
      }
    }
  }

  /** Checks what a reference sector holds itself. Returns it if it has trees as well. */
  #containerOrDamage(id: SectorId): Reference | undefined {
    try {
      const container = referenced(this.space, id, false);
      if (container.overflow !== 0) this.claim(container);
      if (container.referenceCount === 0 && !isPermanent(id)) this.report(`nothing refers to container ${id}`);
      for (const parent of container.parents) this.#balance(container, parent, -1);
      if (!container.shape && repeats(container.keys)) this.report(`container ${id} has a key twice`);
      if (container.kind !== 'hash') this.#items(id, container.keys);
      this.#items(id, container.values);
      this.#items(id, container.tail);
      return container.tree !== 0 || container.parentTree !== 0 ? container : undefined;
    } catch (error) {
      this.#noteDamage(error);
      return undefined;
    }
  }

  *#body(container: Reference): Task<void> {
    if (container.parentTree !== 0) {
      let references = 0;
      for (const _ of checkedLeaves(this, parentTree(this.space, container), compareKeys));
      for (const [parent, count] of parentsOf(this.space, container)) {
        this.#balance(container, parent, -Number(count));
        references += Number(count);
      }
      if (references !== container.referenceCount) this.fail('its reference count is wrong');
    }
    for (const leaf of container.tree === 0 ? [] : checkedBody(this, container)) {
      this.#items(container.id, leaf.names);
      this.#items(container.id, leaf.values);
      if (++this.#work % thresholds.leavesPerStep === 0) yield { phase: 'checking large containers', done: this.#work };
    }
  }

  #items(parent: number, items: readonly unknown[]): void {
    for (let at = 0; at < items.length; at++) {
      const item = items[at];
      if (item instanceof Ref) this.#balance(item, parent, 1);
      if (!(item instanceof LongValue)) continue;
      walkChain(this.space, item.first, (id) => this.#claimId(id));
      new ValueReader().start(readChain(this.space, item.first, item.length)).skip(1);
    }
  }

  #balance({ id, stamp, kind }: Ref, parent: number, count: number): void {
    const chunk = Math.floor(numberOf(id) / thresholds.balancesPerChunk);
    const balances = this.#balances.get(chunk) ?? new Int32Array(thresholds.balancesPerChunk);
    this.#balances.set(chunk, balances);
    balances[numberOf(id) % thresholds.balancesPerChunk] += Math.imul(
      count,
      mix(parent, stamp * 8 + kindNumber(kind)) | 1,
    );
  }

  #claimId(id: SectorId): void {
    if (!this.#claimed.add(id)) this.fail(`sector ${id} is used twice`);
  }

  #noteDamage(error: unknown): void {
    const damage = damageIn(error);
    if (damage === undefined) throw error;
    this.report(damage);
  }
}

export function* verify(past: Past): Task<VerifyResult> {
  const { store } = past.live;
  const pin = store.pin(false);

  try {
    // What is cached may be sound where the file no longer is.
    if (!store.isWriting) store.options.caches.clear();
    const verifier = new Verifier(new PinnedSpace(past, pin.state), store);
    yield* verifier.attempt('the log', auditBlocks(store, pin.state, verifier.report));
    yield* verifier.attempt('the map', auditMap(store, pin.state, verifier.report));
    yield* verifier.attempt('the file', verifier.sectors());
    return { ok: verifier.problems.size === 0, problems: [...verifier.problems] };
  } finally {
    pin.release();
  }
}
