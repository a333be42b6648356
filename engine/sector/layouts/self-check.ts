// The plain way, for each shortcut of the sector engine to be compared with. None of this is in the package.

import { type SectorId, unlessFailed } from '../../../storage/base/index.js';
import { checkSame } from '../../../storage/base/self-check.js';
import { ByteReader, type ByteWriter, type State, type Store } from '../../../storage/index.js';
import { compareKeys } from '../../contract/key-order.js';
import { ABSENT, type Absent, Hole, type Key, type Ref } from '../../contract/values.js';
import type { Bound } from '../../contract/view.js';
import { elementAt, type SectorElement } from '../values/elements.js';
import { ValueWriter } from '../values/value-writer.js';
import type { BucketList } from './bucket-list.js';
import { readWhole, type SectorSource } from './chain.js';
import { decodeSector } from './decode.js';
import { DOOMED, isPermanent, Reference, SMALL_REVISIONS } from './reference.js';
import type { Sector } from './sector.js';
import type { Shapes } from './shapes.js';
import type { Leaf } from './tree-node.js';

type Source = SectorSource & { shapes: Shapes };

/** All that a sector says, without what is only reckoned or remembered about it. */
function meaningOf(sector: Sector | undefined): unknown {
  const fields: Record<string, unknown> = { ...sector };
  for (const name of ['editedIn', 'charged', 'used', 'overflow', 'bytes', 'shape']) fields[name] = undefined;
  if (sector instanceof Reference && sector.tree === 0) {
    fields.revision = sector.revision % SMALL_REVISIONS;
    if (!sector.serials) fields.nextSerial = 0;
  }
  // One that is being taken apart keeps no size.
  if (sector instanceof Reference && sector.stamp === DOOMED) fields.size = 0;
  return fields;
}

function decodeBytes(space: Source, id: SectorId, out: ByteWriter): Sector | undefined {
  const bytes = out.take();
  const read = (wanted: SectorId): ByteReader | undefined =>
    wanted === id ? new ByteReader('a new sector').over(bytes) : space.read(wanted);
  return decodeSector({ read, damage: (what) => space.damage(what) }, space.shapes, id);
}

/** A read that holds no pin may find its segment reused, and then there is nothing to compare with. */
function withStored<Type extends Sector>(space: Source, id: SectorId, compare: (plain: Type) => void): void {
  unlessFailed(() => compare(decodeSector(space, space.shapes, id) as Type));
}

const decodedFrom = /* @__PURE__ */ new Map<SectorId, { bytes: Buffer; sector: Sector | undefined }>();

/** `withStored` for a leaf or a bucket list, which are long, and decode from their bytes alone. */
function withRows<Type extends Sector>(space: Source, id: SectorId, compare: (plain: Type) => void): void {
  unlessFailed(() => {
    const stored = readWhole(space, id);
    let known = decodedFrom.get(id);
    if (!stored || known?.bytes.compare(stored.bytes, stored.at, stored.end) !== 0) {
      if (decodedFrom.size > 256) decodedFrom.clear();
      known = { bytes: stored?.take() as Buffer, sector: decodeSector(space, space.shapes, id) };
      if (stored) decodedFrom.set(id, known);
    }
    compare(known.sector as Type);
  });
}

export function checkSamePlace(store: Store, state: State, id: SectorId): void {
  const placeIn = (its: State): unknown => store.locate(its, id)?.place;
  unlessFailed(() => checkSame(`the place of the unchanged sector ${id}`, placeIn(state), placeIn(store.state)));
}

export function checkEncoding(space: Source, sector: Sector, out: ByteWriter): void {
  checkSame(`the encoding of sector ${sector.id}`, meaningOf(decodeBytes(space, sector.id, out)), meaningOf(sector));
}

/** For a container that was encoded as its items came. */
export function checkCanonical(space: Source, id: SectorId, out: ByteWriter): void {
  const again = new ValueWriter(256);
  decodeBytes(space, id, out)?.encode(again, undefined);
  checkSame(`the direct encoding of sector ${id}`, out.take(), again.take());
}

/** For a record or a leaf in whose bytes the value under one key is about to be replaced. */
export function checkPatch(space: Source, id: SectorId, key: Key, value: SectorElement, out: ByteWriter): void {
  const patched = decodeBytes(space, id, out);
  withStored<Reference | Leaf>(space, id, (plain) => {
    const at = plain.keys.indexOf(key);
    if (plain instanceof Reference && !Object.is(plain.values[at], value)) plain.revise(0);
    plain.values = plain.values.with(at, value);
    checkSame(`a patch of sector ${id}`, meaningOf(patched), meaningOf(plain));
  });
}

/** For any other change that is about to be made in a sector's bytes. `change` makes it in a decoded copy. */
export function checkEdit<Type extends Sector>(
  space: Source,
  id: SectorId,
  out: ByteWriter,
  change: (plain: Type) => void,
): void {
  const edited = decodeBytes(space, id, out);
  withStored<Type>(space, id, (plain) => {
    change(plain);
    checkSame(`an edit in the bytes of sector ${id}`, meaningOf(edited), meaningOf(plain));
  });
}

const comparedWith = /* @__PURE__ */ new WeakMap<Sector, Buffer>();

/** A sector that has passed is frozen, so that from then on it is enough to compare the stored bytes. */
export function checkCached(space: Source, sector: Sector): void {
  unlessFailed(() => {
    const stored = readWhole(space, sector.id);
    const passed = comparedWith.get(sector);
    if (stored && passed?.compare(stored.bytes, stored.at, stored.end) === 0) return;
    const bytes = stored?.take();
    const plain = decodeSector(space, space.shapes, sector.id);
    checkSame(`the cached sector ${sector.id}`, meaningOf(sector), meaningOf(plain));
    checkSame(`the overflow of the cached sector ${sector.id}`, sector.overflow, plain?.overflow);
    for (const field of Object.values(sector)) if (Array.isArray(field)) Object.freeze(field);
    comparedWith.set(sector, bytes as Buffer);
  });
}

export function checkEntry(space: Source, ref: Ref, key: Key, found: SectorElement | Absent): void {
  withStored<Reference>(space, ref.id, ({ stamp, kind, keys, values }) => {
    const at = keys.indexOf(key);
    const plain = kind === 'array' ? elementAt(values, key as number) : at < 0 ? ABSENT : values[at];
    const short = [ref.stamp, ref.kind, found];
    checkSame(`a read in the bytes of sector ${ref.id}`, short, [stamp, kind, plain instanceof Hole ? ABSENT : plain]);
  });
}

export function checkLength(space: Source, ref: Ref, length: number): void {
  withStored<Reference>(space, ref.id, ({ size }) => checkSame(`the length in sector ${ref.id}`, length, size));
}

export function checkKeys(space: Source, ref: Ref, found: readonly Key[]): void {
  withStored<Reference>(space, ref.id, ({ keys }) => checkSame(`the keys of sector ${ref.id}`, found, keys));
}

export function checkSmall(space: Source, { id }: Ref, small: object): void {
  withStored<Reference>(space, id, ({ className, keys, values, referenceCount }) => {
    const shared = referenceCount > 1 || isPermanent(id);
    checkSame(`the contents in the bytes of sector ${id}`, small, { className, keys, values, shared });
  });
}

export function checkRow(space: Source, id: SectorId, key: Key, found: SectorElement | Absent, name: Key): void {
  withRows<Leaf>(space, id, ({ keys, names, values }) => {
    const at = keys.findIndex((own) => compareKeys(own, key) === 0);
    checkSame(`a row in the bytes of leaf ${id}`, found, at < 0 ? ABSENT : values[at]);
    if (at >= 0 && names.length > 0) checkSame(`a name in the bytes of leaf ${id}`, name, names[at]);
  });
}

export function checkRows(
  space: Source,
  id: SectorId,
  { lower, upper }: { lower: Bound; upper: Bound | undefined },
  limit: number,
  found: { keys: Key[]; values: SectorElement[] },
): void {
  const passes = (order: number, { inclusive }: Bound): boolean => order > 0 || (order === 0 && inclusive);
  const isInside = (key: Key): boolean =>
    passes(compareKeys(key, lower.key), lower) && (!upper || passes(compareKeys(upper.key, key), upper));
  withRows<Leaf>(space, id, ({ keys, values }) => {
    const rows = [...keys.keys()].filter((at) => isInside(keys[at])).slice(0, limit);
    const plain = [rows.map((at) => keys[at]), rows.map((at) => values[at])];
    checkSame(`a range in the bytes of leaf ${id}`, [found.keys, found.values], plain);
  });
}

export function checkSerials(space: Source, id: SectorId, digest: number, found: number[]): void {
  withRows<BucketList>(space, id, ({ buckets }) => {
    const plain = buckets.filter((_, at) => at % 2 === 1 && buckets[at - 1] === digest);
    checkSame(`a search in the bytes of bucket list ${id}`, found, plain);
  });
}

export function checkToggle(
  space: Source,
  id: SectorId,
  out: ByteWriter,
  key: number,
  added?: { name: Key; value: SectorElement },
): void {
  checkEdit<Leaf>(space, id, out, ({ keys, names, values }) => {
    const at = keys.filter((other) => (other as number) < key).length;
    for (const [list, item] of [
      [keys, key],
      [names, added?.name],
      [values, added?.value],
    ] as [unknown[], unknown][])
      list.splice(at, Number(!added), ...(added ? [item] : []));
  });
}

export function checkBuckets(
  space: Source,
  id: SectorId,
  out: ByteWriter,
  digest: number,
  serial: number,
  isAdded: boolean,
): void {
  checkEdit<BucketList>(space, id, out, ({ buckets }) => {
    if (isAdded) buckets.push(digest, serial);
    else buckets.splice(buckets.findIndex((number, at) => at % 2 === 1 && number === serial) - 1, 2);
  });
}
