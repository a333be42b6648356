import { DeepError, Pool, type SectorId, sectorId } from '../../../storage/base/index.js';
import { checkSame } from '../../../storage/base/self-check.js';
import type { ByteReader } from '../../../storage/index.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Layout } from '../../contract/values.js';
import { heftOfAll } from '../values/elements.js';
import { ValueReader } from '../values/value-reader.js';
import { ValueWriter } from '../values/value-writer.js';
import { freeChain, overflowOf, readWhole, type SectorSource, type SectorTarget, writeWhole } from './chain.js';
import { SectorType } from './sector.js';

/** The class and keys that alike records share. */
export interface Shape {
  /** Its place in the table; -1 while it is only a candidate. */
  number: number;
  readonly className: string | undefined;
  readonly keys: readonly string[];
  sightings: number;
  lastSeenIn: number;
}

/** Every record depends on the table, so it is stored twice, in different blocks. */
export const SHAPE_SECTORS = [sectorId(Pool.Timeless, 1), sectorId(Pool.Timeless, 2)];
export const EMPTY_SHAPES = Buffer.from([SectorType.Shapes, 0]);

function fingerprint(keys: readonly string[]): number {
  let print = 0;
  for (let at = 0; at < keys.length; at++) {
    const key = keys[at];
    print =
      (Math.imul(print, 131) + key.length + (key.charCodeAt(0) << 5) + (key.charCodeAt(key.length - 1) << 12)) | 0;
  }
  return print;
}

function bytesOf(className: string | undefined, keys: readonly string[]): number {
  return heftOfAll(keys) + (className?.length ?? 0) + 2;
}

function matches(shape: Shape, className: string | undefined, keys: readonly string[]): boolean {
  if (shape.className !== className || shape.keys.length !== keys.length) return false;
  for (let at = 0; at < keys.length; at++) if (shape.keys[at] !== keys[at]) return false;
  return true;
}

/**
 * The file's table of shapes. It only grows, up to a bound, so one copy in memory serves every version. A record
 * whose shape is rare, or came too late, spells its keys out.
 */
export class Shapes {
  readonly table: Shape[] = [];
  /** The shapes after these were admitted by the open batch. */
  #stored = 0;
  #tableBytes = 0;
  #candidates = 0;
  #byFingerprint = new Map<number, Shape[]>();
  #current = false;
  readonly #recent: ({ layout: Layout; shape: Shape } | undefined)[] = new Array(16).fill(undefined);

  constructor(readonly live: SectorTarget) {}

  /** Another connection may have added shapes. */
  invalidate(): void {
    this.#current = false;
  }

  /** Learns the shapes that a source has and this table lacks. */
  load(source: SectorSource): void {
    try {
      this.#decode(readWhole(source, SHAPE_SECTORS[0]));
    } catch (error) {
      if (!(error instanceof DeepError)) throw error;
      this.#decode(readWhole(source, SHAPE_SECTORS[1]));
    }
  }

  /** The shape for a record that is being written, if it has one or has now earned one. */
  find(className: string | undefined, keys: readonly string[], recordId: number): Shape | undefined {
    if (!this.#current) {
      this.load(this.live);
      this.#current = true;
    }
    let shape = this.#match(className, keys);
    if (shape && shape.number >= 0) return shape;
    const bytes = bytesOf(className, keys);
    if (bytes > thresholds.shapeBytes || this.#tableBytes + bytes > thresholds.shapeTableBytes) return undefined;
    shape ??= this.#propose(className, keys);
    if (shape.lastSeenIn !== recordId) shape.sightings++;
    shape.lastSeenIn = recordId;
    return shape.sightings < thresholds.sightingsPerShape ? undefined : this.#admit(shape);
  }

  /** The shape of a layout, if it has one. The few layouts of a bulk load come round again and again. */
  known(layout: Layout): Shape | undefined {
    const slot = layout.items & (this.#recent.length - 1);
    let recent = this.#recent[slot];
    if (recent?.layout !== layout) {
      const shape = this.#match(layout.className, layout.keys as string[]);
      if (!shape || shape.number < 0) return undefined;
      recent = { layout, shape };
      this.#recent[slot] = recent;
    }
    if (SELF_CHECK) checkSame('the shape of a layout', this.table[recent.shape.number]?.keys, layout.keys);
    return recent.shape;
  }

  /** Puts the table into the batch if it has grown. */
  write(): void {
    if (this.table.length > this.#stored) this.#put();
  }

  /** Release 1.0.0 had both copies overflow into one chain, and could then never write the table again. */
  separateCopies(): void {
    const [first, second] = this.#chains();
    if (first === 0 || first !== second) return;
    this.load(this.live);
    this.#put();
  }

  committed(): void {
    this.#stored = this.table.length;
  }

  aborted(): void {
    if (this.table.length > this.#stored) this.#keepFirst(this.#stored);
  }

  /** Trusts nothing that it holds. */
  forget(): void {
    this.#current = false;
    this.#stored = 0;
    this.#keepFirst(0);
  }

  #keepFirst(count: number): void {
    while (this.table.length > count) (this.table.pop() as Shape).number = -1;
    this.#recent.fill(undefined);
    this.#reindex();
  }

  #put(): void {
    const out = new ValueWriter().start();
    out.byte(SectorType.Shapes);
    out.varint(this.table.length);
    for (const { className, keys } of this.table) {
      out.varint(keys.length * 2 + (className === undefined ? 0 : 1));
      if (className !== undefined) out.value(className);
      out.values(keys);
    }
    for (const chain of new Set(this.#chains())) freeChain(this.live, chain);
    for (const id of SHAPE_SECTORS) {
      this.live.closeBlock();
      writeWhole(this.live, id, out, false);
    }
  }

  #chains(): SectorId[] {
    return SHAPE_SECTORS.map((id) => overflowOf(this.live.read(id)));
  }

  #match(className: string | undefined, keys: readonly string[]): Shape | undefined {
    return this.#byFingerprint.get(fingerprint(keys))?.find((shape) => matches(shape, className, keys));
  }

  #decode(input: ByteReader | undefined): void {
    if (input?.byte() !== SectorType.Shapes) throw this.live.damage('its table of shapes is missing');
    const values = new ValueReader().start(input);
    for (let number = 0, count = input.count(); number < count; number++) {
      const lead = input.varint();
      const className = lead & 1 ? values.text() : undefined;
      const keys: string[] = [];
      while (keys.length < Math.floor(lead / 2)) keys.push(values.text());
      if (number < this.table.length) continue;
      const shape = { number, className, keys, sightings: 0, lastSeenIn: -1 };
      // In this order, a read that is cut short leaves no shape that passes for a new one.
      this.#stored = number + 1;
      this.#index(this.#admit(shape));
    }
  }

  #propose(className: string | undefined, keys: readonly string[]): Shape {
    if (this.#candidates++ === thresholds.shapeCandidates) this.#reindex();
    const shape = { number: -1, className, keys: keys.slice(), sightings: 0, lastSeenIn: -1 };
    this.#index(shape);
    return shape;
  }

  #admit(shape: Shape): Shape {
    shape.number = this.table.length;
    this.table.push(shape);
    this.#tableBytes += bytesOf(shape.className, shape.keys);
    return shape;
  }

  /** In front, so that a shape from the file hides the candidate that it matches. */
  #index(shape: Shape): void {
    const print = fingerprint(shape.keys);
    this.#byFingerprint.set(print, [shape, ...(this.#byFingerprint.get(print) ?? [])]);
  }

  /** Forgets the candidates. */
  #reindex(): void {
    this.#byFingerprint = new Map();
    this.#candidates = 0;
    this.#tableBytes = 0;
    for (const shape of this.table) {
      this.#index(shape);
      this.#tableBytes += bytesOf(shape.className, shape.keys);
    }
  }
}
