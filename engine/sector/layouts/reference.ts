import { numberOf, Pool, type SectorId, sectorId, type Version } from '../../../storage/base/index.js';
import { type ByteReader, unzigzag, zigzag } from '../../../storage/index.js';
import { type Key, type Kind, lengthOf, Ref } from '../../contract/values.js';
import { heftOfAll, type SectorElement } from '../values/elements.js';
import type { ValueReader } from '../values/value-reader.js';
import { KINDS, kindNumber } from '../values/value-tags.js';
import type { ValueWriter } from '../values/value-writer.js';
import { Sector, SectorType } from './sector.js';
import type { Shape, Shapes } from './shapes.js';

export const ROOT_ID = sectorId(Pool.Reference, 0);
export const CATALOG_ID = sectorId(Pool.Reference, 1);
/** A hash of each connection's orphans, by its token. It also counts the comparators in use. */
export const ORPHANAGES_ID = sectorId(Pool.Reference, 2);
/** The stamp of those three, which live as long as the file. */
export const FIRST_STAMP = 1;
export const CATALOG = new Ref(CATALOG_ID, FIRST_STAMP, 'hash');
/** The stamp of a container that is being taken apart: no handle matches it. */
export const DOOMED = 0;

export function isPermanent(id: SectorId): boolean {
  return id <= ORPHANAGES_ID;
}

/** The bits of a reference sector's first byte. */
export const Lead = { kind: 7, large: 8, shaped: 16, gaps: 32, parents: 64 } as const;
export const SMALL_REVISIONS = 8;

/** Shared by all containers, so lists are replaced, never changed in place. */
export const NONE: readonly never[] = [];

/** What every reference sector starts with, as `readHead` last found it. */
export const head = {
  shape: undefined as Shape | undefined,
  stampsAt: 0,
  stamps: 0,
  references: 0,
  parentTree: 0 as SectorId,
};

/** Leaves the reader at the list of parents. */
export function readHead(input: ByteReader, shapes: Shapes, lead: number): void {
  head.shape = lead & Lead.shaped ? shapes.table[input.varint()] : undefined;
  head.stampsAt = input.at;
  head.stamps = input.varint();
  head.references = lead & Lead.parents ? input.varint() : 1;
  head.parentTree = lead & Lead.parents ? input.id() : 0;
}

/** All of the head but what the flag `parents` adds. */
export function writeHead(
  out: ValueWriter,
  id: SectorId,
  lead: number,
  shape: Shape | undefined,
  stamps: number,
): void {
  out.start(id).byte(SectorType.Reference | lead | (shape ? Lead.shaped : 0));
  if (shape) out.varint(shape.number);
  out.varint(stamps);
}

/** One container. A small one holds its entries itself; a large one holds the root of a tree. */
export class Reference extends Sector {
  className: string | undefined = undefined;
  /** One id for each entry, anywhere, that refers to it. Empty if `parentTree` has them. */
  parents: readonly SectorId[] = NONE;
  parentTree: SectorId = 0;
  referenceCount = 0;
  /** Differs after each change of its entries, for watchers. A small container keeps three bits of it. */
  revision = 0;
  /** Entries, or an array's length. */
  size = 0;
  keys: readonly Key[] = NONE;
  /** In a large array, the elements before the tree's. */
  values: readonly SectorElement[] = NONE;
  shape: Shape | undefined = undefined;
  /** A small table's serial numbers, for its keys that are not integers, once they no longer count up from 0. */
  serials: readonly number[] | undefined = undefined;
  nextSerial = 0;
  tree: SectorId = 0;
  /** A large table's index sector or single bucket list. */
  index: SectorId = 0;
  /** In a large array, the elements after the tree's. */
  tail: readonly SectorElement[] = NONE;

  constructor(
    id: SectorId,
    readonly kind: Kind,
    public stamp: number,
  ) {
    super(id);
  }

  override get isRecord(): boolean {
    return this.shape !== undefined;
  }

  clone(): Reference {
    const copy = new Reference(this.id, this.kind, this.stamp);
    copy.className = this.className;
    copy.parents = this.parents;
    copy.parentTree = this.parentTree;
    copy.referenceCount = this.referenceCount;
    copy.revision = this.revision;
    copy.size = this.size;
    copy.keys = this.keys;
    copy.values = this.values;
    copy.shape = this.shape;
    copy.serials = this.serials;
    copy.nextSerial = this.nextSerial;
    copy.tree = this.tree;
    copy.index = this.index;
    copy.tail = this.tail;

    return copy;
  }

  revise(version: Version): void {
    this.revision = this.tree === 0 ? (this.revision + 1) % SMALL_REVISIONS : version;
  }

  weight(): number {
    const entries = this.values.length + this.tail.length + (this.shape ? 0 : this.keys.length);
    return 280 + 32 * entries + heftOfAll(this.values) + (this.shape ? 0 : heftOfAll(this.keys));
  }

  encode(out: ValueWriter, shapes: Shapes | undefined): void {
    const large = this.tree !== 0;
    if (this.kind === 'hash' && !large) this.shape ??= shapes?.find(this.className, this.keys as string[], this.id);
    const { shape, serials } = this;
    const flags = (large ? Lead.large : 0) | (serials ? Lead.gaps : 0) | (this.parents.length === 1 ? 0 : Lead.parents);
    const stamps = this.stamp * SMALL_REVISIONS + (large ? 0 : this.revision % SMALL_REVISIONS);
    writeHead(out, this.id, flags | kindNumber(this.kind), shape, stamps);
    if (flags & Lead.parents) {
      out.varint(this.referenceCount);
      out.varint(this.parentTree);
    }
    for (const parent of this.parents) encodeParent(out, this.id, parent);
    if (!shape && (this.kind === 'hash' || this.kind === 'sorted')) out.value(this.className);
    if (large) {
      for (const number of [this.revision, this.size, this.tree, this.index, this.nextSerial, this.tail.length])
        out.varint(number);
    }
    if (!shape) out.varint(this.values.length);
    if (!shape) out.values(this.keys);
    if (this.kind !== 'set') out.values(this.values);
    if (large) out.values(this.tail);
    if (serials) encodeGaps(out, serials, this.nextSerial);
  }

  static decode(id: SectorId, values: ValueReader, shapes: Shapes): Reference {
    const { input } = values;
    const lead = input.byte();
    const kind = KINDS[lead & Lead.kind];
    readHead(input, shapes, lead);
    const { shape, stamps } = head;
    const misshapen = lead & Lead.shaped && (!shape || kind !== 'hash' || lead & Lead.large);
    const misplaced = kind !== 'hash' && id !== ROOT_ID && isPermanent(id);
    if (!kind || misshapen || misplaced) throw input.damage(`reference sector ${id} is malformed`);
    const sector = new Reference(id, kind, Math.floor(stamps / SMALL_REVISIONS));
    sector.revision = stamps % SMALL_REVISIONS;
    sector.#decodeParents(input);
    if (shape) {
      sector.shape = shape;
      sector.className = shape.className;
      sector.keys = shape.keys;
      sector.values = values.values(shape.keys.length);
    } else {
      sector.#decodeEntries(values, lead);
    }
    if (sector.tree === 0) sector.size = kind === 'array' ? lengthOf(sector.values) : sector.keys.length;
    if (lead & Lead.gaps) sector.#decodeGaps(input);
    return sector;
  }

  #decodeParents(input: ByteReader): void {
    this.referenceCount = head.references;
    this.parentTree = head.parentTree;
    const parents: SectorId[] = [];
    while (this.parentTree === 0 && parents.length < this.referenceCount) parents.push(decodeParent(input, this.id));
    this.parents = parents;
  }

  #decodeEntries(values: ValueReader, lead: number): void {
    const { input } = values;
    const className = this.kind === 'hash' || this.kind === 'sorted' ? values.value() : undefined;
    let tailLength = 0;
    if (lead & Lead.large) {
      this.revision = input.varint();
      this.size = input.varint();
      this.tree = input.id();
      this.index = input.id();
      this.nextSerial = input.varint();
      tailLength = input.varint();
    }
    const count = input.count();
    this.keys = this.kind === 'array' ? NONE : values.keys(count);
    this.values = this.kind === 'set' ? this.keys.map(() => undefined) : values.values(count);
    this.tail = tailLength > 0 ? values.values(tailLength) : NONE;
    const oddKeys = this.kind === 'hash' && this.keys.some((key) => typeof key !== 'string');
    if (oddKeys || (className !== undefined && typeof className !== 'string'))
      throw input.damage(`reference sector ${this.id} is malformed`);
    this.className = className;
  }

  #decodeGaps(input: ByteReader): void {
    const serials: number[] = [];
    let serial = 0;
    for (let runs = input.count(); runs > 0; runs--) {
      const run = input.varint();
      if (serials.length + run > this.keys.length) throw input.damage(`reference sector ${this.id} is malformed`);
      for (let left = run; left > 0; left--) serials.push(serial++);
      serial += input.varint();
    }
    this.serials = serials;
    this.nextSerial = serial;
  }
}

/** A parent is mostly either next door or one of the first containers made. */
export function encodeParent(out: ValueWriter, id: SectorId, parent: SectorId): void {
  out.varint(Math.min(numberOf(parent) * 2, zigzag(numberOf(parent) - numberOf(id)) * 2 + 1));
}

export function decodeParent(input: ByteReader, id: SectorId): SectorId {
  const coded = input.varint();
  return sectorId(Pool.Reference, coded & 1 ? numberOf(id) + unzigzag((coded - 1) / 2) : coded / 2);
}

/** Runs of consecutive serial numbers, each with the gap after it. */
function encodeGaps(out: ValueWriter, serials: readonly number[], nextSerial: number): void {
  const runs: number[] = [];
  let run = 0;
  let expected = 0;
  for (const serial of serials) {
    if (serial !== expected) runs.push(run, serial - expected);
    run = serial === expected ? run + 1 : 1;
    expected = serial + 1;
  }
  runs.push(run, nextSerial - expected);
  out.varint(runs.length / 2);
  for (const number of runs) out.varint(number);
}

/** The shape number that the sector at the reader needs, or -1. It leaves the reader where it was. */
export function shapeNumberOf(input: ByteReader): number {
  const start = input.at;
  const lead = input.byte();
  const number = lead >= SectorType.Reference && lead & Lead.shaped ? input.varint() : -1;
  input.at = start;
  return number;
}
