import { viewScopeOf } from '../../connection/connection.js';
import type { Database } from '../../database.js';
import { type Handle, handleOf } from '../../handles/handle.js';
import { bulkOf } from '../../values/scalars.js';
import type { Opening, Run } from '../input/sink.js';
import { awaitsKey, Builder, emptyContainer, type Frame, type Hash } from './builder.js';

/** The weight that is gathered in memory before it is handed to the database. */
const BATCH_WEIGHT = 2 ** 17;
const ITEM_WEIGHT = 24;
/** Shared containers beyond this many are looked up in the database instead of in memory. */
const SHARED_IN_MEMORY = 20_000;

/** What becomes of the outermost container. */
export interface Landing {
  /** Its entries go straight into this stored container: an array, or one that is empty. */
  fill?: object | undefined;
  /** The stored container that a reference to it means, if that is another. */
  becomes?: object | undefined;
}

/**
 * A builder for values of any size, used inside a transaction. Small containers stay plain values. Whenever a batch is
 * full, each open container becomes a stored one that nothing refers to yet, and takes what it has gathered; when it
 * closes, it joins its parent like any other value.
 */
export class StoringBuilder extends Builder {
  /** Whether any part of the result is already in the database. */
  #hasStored = false;
  #landing: Landing = {};
  #weight = 0;
  /** Frames below this one have gathered nothing since the last batch. */
  #firstFilled = 0;
  /** The depth of the sorted map whose key is being built. Keys are values, and can't be stored in parts. */
  #keyDepth = 0;
  #sharedCount = 0;
  #overflow: Map<number, object> | undefined;

  constructor(
    readonly db: Database<object>,
    readonly landingFor: (opening: Opening) => Landing,
  ) {
    super();
  }

  override open(opening: Opening): void {
    const parent = this.frames[this.frames.length - 1];
    if (!parent) this.#landing = this.landingFor(opening);
    else if (parent.opening.kind === 'sorted' && awaitsKey(parent)) this.#keyDepth ||= this.frames.length;
    super.open(opening);
    if (!parent && this.#landing.fill) this.settle(this.frames[0]);
    this.#gain(ITEM_WEIGHT);
  }

  override close(): void {
    const frame = this.frames[this.frames.length - 1];
    // The result is either wholly plain or a stored container.
    if (this.frames.length === 1 && this.#hasStored) this.settle(frame);
    if (frame.stored) this.#store(frame);
    if (this.#keyDepth === this.frames.length - 1) this.#keyDepth = 0;
    super.close();
    if (this.frames.length === 0) this.#overflow?.clear();
  }

  override item(value: unknown, weight = ITEM_WEIGHT + bulkOf(value)): void {
    super.item(value);
    this.#gain(weight);
  }

  override holes(count: number): void {
    super.holes(count);
    this.#gain(Math.min(count, BATCH_WEIGHT));
  }

  override run(items: Run, weight: number): void {
    const frame = this.frames[this.frames.length - 1];
    // A long run is a batch as it stands, and need not be copied onto the last.
    if (2 * weight >= BATCH_WEIGHT) this.#store(frame);
    super.run(items, weight);
    this.#gain(weight);
  }

  /** The stored form of a value, which nothing refers to yet. */
  #detached<Value extends object>(value: Value): Value {
    return viewScopeOf(handleOf(this.db.data) as Handle).create(value) as Value;
  }

  protected override settle(frame: Frame): object {
    this.#hasStored = true;
    frame.stored ??= (frame === this.frames[0] && this.#landing.fill) || this.#detached(emptyContainer(frame.opening));
    return frame.stored;
  }

  protected override top(): object | undefined {
    return this.#landing.becomes ?? super.top();
  }

  protected override remember(id: number, container: object): void {
    if (++this.#sharedCount <= SHARED_IN_MEMORY) {
      super.remember(id, container);
      return;
    }
    this.#overflow ??= this.#detached(new Map());
    this.#overflow.set(id, container);
  }

  protected override recall(id: number): object | undefined {
    return super.recall(id) ?? this.#overflow?.get(id);
  }

  #gain(weight: number): void {
    this.#weight += weight;
    this.#firstFilled = Math.max(0, Math.min(this.#firstFilled, this.frames.length - 1));
    if (this.#weight < BATCH_WEIGHT || this.#keyDepth > 0) return;
    for (let at = this.#firstFilled; at < this.frames.length; at++) this.#store(this.frames[at]);
    this.#firstFilled = this.frames.length;
    this.#weight = 0;
  }

  /** Moves what a frame has gathered into its stored container. */
  #store(frame: Frame): void {
    if (!frame.filled) return;
    const { plain, opening } = frame;
    const stored = this.settle(frame);
    if (opening.kind === 'hash') this.#assign(stored as Hash, plain as Hash);
    else if (opening.kind === 'array') this.db.import(plain, stored);
    else if (stored instanceof Set) for (const member of plain as Set<unknown>) stored.add(member);
    else for (const [key, value] of plain as Map<unknown, unknown>) (stored as Map<unknown, unknown>).set(key, value);
    frame.plain = emptyContainer(opening);
    frame.filled = false;
  }

  /** A key that comes again replaces its first value. `db.import` would merge the two, which the count gives away. */
  #assign(stored: Hash, batch: Hash): void {
    const keys = Object.keys(batch);
    const sizeBefore = this.db.size(stored);
    this.db.import(batch, stored);
    if (this.db.size(stored) !== sizeBefore + keys.length) for (const key of keys) stored[key] = batch[key];
  }
}
