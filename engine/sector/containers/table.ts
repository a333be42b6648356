import { Pool, type SectorId } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { ABSENT, type Absent, integerKey, type Key } from '../../contract/values.js';
import { NONE, ORPHANAGES_ID, type Reference } from '../layouts/reference.js';
import { Flavor } from '../layouts/tree-node.js';
import { DeferredBuckets } from '../spaces/deferred-buckets.js';
import type { Space } from '../spaces/space.js';
import { DigestIndex } from '../trees/digest-index.js';
import { KeyedTree, type Rows } from '../trees/keyed-tree.js';
import { heftOfAll, type SectorElement, sameKey } from '../values/elements.js';
import { referenced } from './parents.js';

// A table is a hash, a map or a set. Each entry has a position: a hash's integer key is its own, and any other key
// gets the next serial number, counted from SERIAL_BASE. A large table keeps its entries in a tree by position, and
// finds serial numbers by digest.

export const SERIAL_BASE = 2 ** 32;

function treeOf(space: Space, root: SectorId): KeyedTree {
  return new KeyedTree(space, Flavor.Numbered, Pool.Body, root);
}

/** The position that a key brings with it, or -1. */
function ownPosition(table: Reference, key: Key): number {
  return table.kind === 'hash' ? integerKey(key as string) : -1;
}

function isSmall(keys: readonly Key[], values: readonly SectorElement[]): boolean {
  return keys.length <= thresholds.smallItems && heftOfAll(keys) + heftOfAll(values) <= thresholds.smallTableBytes;
}

function indexIn(keys: readonly Key[], key: Key): number {
  if (typeof key === 'string') return keys.indexOf(key);
  return keys.findIndex((other) => sameKey(other, key));
}

/** Integer keys come first. */
function integerKeyCount(table: Reference): number {
  let count = 0;
  while (count < table.keys.length && ownPosition(table, table.keys[count]) >= 0) count++;
  return count;
}

function smallPositions(table: Reference): number[] {
  const integers = integerKeyCount(table);
  return table.keys.map((key, at) =>
    at < integers ? ownPosition(table, key) : SERIAL_BASE + (table.serials?.[at - integers] ?? at - integers),
  );
}

function nextSerial(table: Reference): number {
  return table.serials || table.tree !== 0 ? table.nextSerial : table.keys.length - integerKeyCount(table);
}

function serialsOf(space: Space, table: Reference, digest: number): number[] {
  const serials = new DigestIndex(space, table.index).serialsOf(digest);
  space.deferred?.find(table.id, digest, serials);
  return serials;
}

/** Has an edited table's index find its next serial number. In bulk, each new key would rewrite a bucket list. */
function addBucket(space: Space, table: Reference, digest: number, inBytes: boolean): void {
  const index = new DigestIndex(space, table.index);
  if (inBytes && index.toggle(digest, table.nextSerial, true)) return;
  const isLarge = table.size >= thresholds.deferringEntries && table.id !== ORPHANAGES_ID;
  if (isLarge && !inBytes && space.mostDeferred > 0 && !space.deferred?.isFull) {
    space.deferred ??= new DeferredBuckets();
    space.deferred.add(table.id, digest, table.nextSerial);
    return;
  }
  index.add(digest, table.nextSerial);
  table.index = index.root;
}

/** Enters all deferred keys. Like `relieve`, it ends the editing of any sector. */
export function enterDeferred(space: Space): void {
  const { deferred } = space;
  if (!deferred) return;
  space.deferred = undefined;
  for (const id of deferred.tables) {
    let index: DigestIndex | undefined;
    deferred.each(id, (digest, serial) => {
      index ??= new DigestIndex(space, referenced(space, id).index);
      index.add(digest, serial);
      space.relieve();
    });
    if (index) space.edit(referenced(space, id)).index = index.root;
  }
}

interface Found {
  position: number;
  value: SectorElement;
}

/** The entry of a large table that has a key. Whole keys are compared. */
export function findLarge(space: Space, table: Reference, key: Key): Found | undefined {
  const tree = treeOf(space, table.tree);
  const position = ownPosition(table, key);
  if (position >= 0) {
    const value = tree.get(position);
    return value === ABSENT ? undefined : { position, value };
  }
  for (const serial of serialsOf(space, table, space.settings.digestOf(key))) {
    const value = tree.get(SERIAL_BASE + serial);
    if (value === ABSENT) throw space.damage(`a bucket of container ${table.id} leads nowhere`);
    if (sameKey(tree.name, key)) return { position: SERIAL_BASE + serial, value };
  }
  return undefined;
}

export function tableGet(space: Space, table: Reference, key: Key): SectorElement | Absent {
  if (table.tree === 0) {
    const at = indexIn(table.keys, key);
    return at < 0 ? ABSENT : table.values[at];
  }
  const entry = findLarge(space, table, key);
  return entry ? entry.value : ABSENT;
}

/** Rows whose `keys` are positions and whose `names` are the table's keys. */
export function tableRows(space: Space, table: Reference, after: number, limit: number): Rows {
  if (table.tree === 0) {
    const positions = smallPositions(table);
    const start = positions.findLastIndex((position) => position <= after) + 1;
    const part = <Item>(list: readonly Item[]): Item[] => list.slice(start, start + limit);
    return { keys: part(positions), names: part(table.keys), values: part(table.values) };
  }
  const rows = treeOf(space, table.tree).range({ lower: { key: after, inclusive: false } }, limit);
  for (let at = 0; (rows.keys[at] as number) < SERIAL_BASE; at++) rows.names[at] = String(rows.keys[at]);
  return rows;
}

/** Gives a small table new entries in their final order, and makes it large if they don't fit. */
export function tableFill(
  space: Space,
  table: Reference,
  keys: readonly Key[],
  values: readonly SectorElement[],
): void {
  if (keys !== table.keys) table.shape = undefined;
  table.keys = keys;
  table.values = values;
  table.size = keys.length;
  if (isSmall(keys, values)) return;

  const positions = smallPositions(table);
  const integers = integerKeyCount(table);
  const buckets: number[] = [];
  for (let at = integers; at < keys.length; at++)
    buckets.push(space.settings.digestOf(keys[at]), table.serials?.[at - integers] ?? at - integers);
  const index = new DigestIndex(space, 0);
  if (buckets.length > 0) index.build(buckets);
  const tree = treeOf(space, 0);
  tree.append({ keys: positions, names: keys.slice().fill(undefined, 0, integers), values: values as SectorElement[] });
  table.nextSerial = nextSerial(table);
  table.tree = tree.root;
  table.index = index.root;
  table.keys = NONE;
  table.values = NONE;
  table.serials = undefined;
  table.shape = undefined;
}

/** Changes an edited table, and returns the value that it replaced. `inBytes` lets it patch a leaf without decoding. */
export function tableSet(
  space: Space,
  table: Reference,
  key: Key,
  value: SectorElement,
  inBytes = false,
): SectorElement | Absent {
  if (table.tree !== 0) return setLarge(space, table, key, value, inBytes);
  const { keys, values } = table;
  const at = indexIn(keys, key);
  if (at >= 0) {
    tableFill(space, table, keys, values.with(at, value));
    return values[at];
  }
  const position = ownPosition(table, key);
  const before = position < 0 ? keys.length : smallPositions(table).findLastIndex((other) => other < position) + 1;
  if (position < 0 && table.serials) table.serials = [...table.serials, table.nextSerial++];
  tableFill(space, table, keys.toSpliced(before, 0, key), values.toSpliced(before, 0, value));
  return ABSENT;
}

function setLarge(
  space: Space,
  table: Reference,
  key: Key,
  value: SectorElement,
  inBytes: boolean,
): SectorElement | Absent {
  const tree = treeOf(space, table.tree);
  const entry = findLarge(space, table, key);
  if (entry && inBytes && tree.patch(entry.position, value)) return entry.value;
  const position = entry?.position ?? ownPosition(table, key);
  if (position < 0) addBucket(space, table, space.settings.digestOf(key), inBytes);
  const place = position < 0 ? SERIAL_BASE + table.nextSerial++ : position;
  const name = position < 0 ? key : undefined;
  if (entry || !(inBytes && tree.toggle(place, { name, value }))) tree.set(place, value, name);
  table.tree = tree.root;
  if (!entry) table.size++;
  return entry ? entry.value : ABSENT;
}

/** `tableSet` for many keys: a large table takes the new ones in one go. Returns what each replaced. */
export function tableAssign(
  space: Space,
  table: Reference,
  keys: readonly Key[],
  values: readonly SectorElement[],
): (SectorElement | Absent)[] {
  const added: Rows = { keys: [], names: [], values: [] };
  const appendAdded = (): void => {
    const tree = treeOf(space, table.tree);
    tree.append({ keys: added.keys.splice(0), names: added.names.splice(0), values: added.values.splice(0) });
    table.tree = tree.root;
  };
  const replaced = keys.map((key, at) => {
    if (table.tree !== 0 && ownPosition(table, key) < 0) {
      const digest = space.settings.digestOf(key);
      if (serialsOf(space, table, digest).length === 0) {
        addBucket(space, table, digest, false);
        table.size++;
        added.keys.push(SERIAL_BASE + table.nextSerial++);
        added.names.push(key);
        added.values.push(values[at]);
        return ABSENT;
      }
    }
    if (added.keys.length > 0) appendAdded();
    return tableSet(space, table, key, values[at]);
  });
  if (added.keys.length > 0) appendAdded();
  return replaced;
}

/** Removes a key that an edited table has. */
export function tableDelete(space: Space, table: Reference, key: Key, inBytes = false, found?: Found): void {
  if (table.tree === 0) {
    const at = indexIn(table.keys, key);
    const keep = <Item>(list: readonly Item[]): Item[] => list.toSpliced(at, 1);
    makeSmall(space, table, { keys: keep(smallPositions(table)), names: keep(table.keys), values: keep(table.values) });
    return;
  }
  const tree = treeOf(space, table.tree);
  const { position } = found ?? (findLarge(space, table, key) as Found);

  if (table.size <= thresholds.shrunkEntries) {
    const rows = tableRows(space, table, -1, Infinity);
    const at = rows.keys.indexOf(position);
    for (const list of [rows.keys, rows.names, rows.values]) list.splice(at, 1);
    makeSmall(space, table, rows);
    return;
  }
  if (position >= SERIAL_BASE) {
    const index = new DigestIndex(space, table.index);
    const [digest, serial] = [space.settings.digestOf(key), position - SERIAL_BASE];
    if (!(inBytes && index.toggle(digest, serial, false))) index.remove(digest, serial);
    table.index = index.root;
  }
  if (!(inBytes && tree.toggle(position))) tree.delete(position);
  table.tree = tree.root;
  table.size--;
}

/** Replaces all that an edited table holds by a few rows. Serial numbers go on from where they were. */
export function makeSmall(space: Space, table: Reference, rows: Rows): void {
  table.nextSerial = nextSerial(table);
  new DigestIndex(space, table.index).destroy();
  treeOf(space, table.tree).destroy();

  table.tree = 0;
  table.index = 0;
  const serials = (rows.keys as number[])
    .filter((position) => position >= SERIAL_BASE)
    .map((position) => position - SERIAL_BASE);
  table.serials = serials.length === table.nextSerial ? undefined : serials;
  tableFill(space, table, rows.names, rows.values);
}
