import { corrupt, type DeepError } from '../../../storage/base/index.js';
import { crypto } from '../../../storage/platform/index.js';
import type { Engine } from '../../contract/engine.js';
import { type Kind, Layout, Parcel, Ref, sameRef, type Value } from '../../contract/values.js';
import type { Reader, View } from '../../contract/view.js';
import {
  type CollectionName,
  type IndexedCollection,
  lookUpCollection,
  SOURCE_KINDS,
  TARGET_KINDS,
} from './indexed-collection.js';

/*
 * The catalog is empty, or has one entry:
 *
 *   <edition>: { <index name>: { rules, source, target, entries, cover, oddities } }
 *
 * An index of release 1.0.0 has no oddities, and takes only hashes. That release would leave any later index wrong, so
 * the rules of one have their path under `field`, for want of which it refuses every write.
 *
 * No index has the empty name. That entry counts the migrations, and has the form of an index of release 1.0.0 on a
 * hash of its own, so that that release keeps it and goes on working.
 *
 * The edition is a random key that is replaced whenever a definition or the trail to one of its collections changes, so
 * one look-up proves that parsed definitions still hold, whatever was rolled back or committed elsewhere.
 */

export type Roots = Pick<Engine, 'name' | 'root' | 'catalog'>;
export type OnDelete = 'restrict' | 'cascade' | 'nullify';

export interface Rules {
  path: readonly string[];
  unique: boolean;
  multi: boolean;
  /** Set only for a foreign key. */
  onDelete: OnDelete | undefined;
  /** Milliseconds. */
  expireAfter?: number | undefined;
}

export interface Definition extends Rules {
  name: string;
  /** The collection of records. */
  source: IndexedCollection;
  /** The collection whose keys the field must name. */
  target: IndexedCollection | undefined;
  /** A sorted map from `[value, record key]` to the record. */
  entries: Ref;
  /** See `dependents.ts`. */
  cover: Ref;
  /** The keys of the records that a query can't judge by their entries. See `RecordFields.isOdd`. */
  oddities: Ref | undefined;
}

export type Definitions = ReadonlyMap<string, Definition>;

interface Edition {
  key: string;
  shelf: Ref;
  definitions: Definitions;
  migrations: number;
}

const NONE: Definitions = new Map();
const DEFINITION = new Layout('hash', undefined, ['rules', 'source', 'target', 'entries', 'cover', 'oddities'], 6);
const EMPTY_HASH = new Layout('hash', undefined, [], 0);
const EMPTY_SORTED = new Layout('sorted', undefined, [], 0);
const EMPTY_MAP = new Layout('map', undefined, [], 0);
const EMPTY_SET = new Layout('set', undefined, [], 0);
const COUNTER = '';
const ONLY_HASHES: readonly Kind[] = ['hash'];

// By view, since a transaction knows the containers that it made by refs of its own.
const parsed = new WeakMap<object, Edition>();

/** The edition that was read last, which may be outdated. */
export function lastEdition(view: View): Edition | undefined {
  return parsed.get(view.family ?? view);
}

export function definitionsIn(view: View, roots: Roots): Definitions {
  const known = lastEdition(view);
  if (known !== undefined) {
    const shelf = view.get(roots.catalog, known.key);
    if (shelf instanceof Ref && sameRef(shelf, known.shelf)) return known.definitions;
  }
  const edition = view.consistent(() => readCatalog(view, roots));
  if (edition === undefined) return NONE;
  parsed.set(view.family ?? view, edition);
  return edition.definitions;
}

/** How many migrations the data has had. */
export function migrationsIn(view: View, roots: Roots): number {
  return view.consistent(() => readCatalog(view, roots))?.migrations ?? 0;
}

export function setMigrations(view: View, roots: Roots, migrations: number): void {
  const rules = JSON.stringify({ path: ['migrations'], unique: false, multi: false, migrations });
  const fields = [rules, EMPTY_HASH, undefined, EMPTY_SORTED, EMPTY_MAP, undefined];
  view.set(renewEdition(view, roots), COUNTER, new Parcel([DEFINITION, ...fields]));
}

/** An index that is yet to be made. */
export type Plan = { name: string; rules: Rules; source: CollectionName; target: CollectionName | undefined };

/** Stores a definition with no entries. */
export function addDefinition(view: View, roots: Roots, { name, rules, source, target }: Plan): Definition {
  const { path: field, ...rest } = rules;
  const fields = [JSON.stringify({ field, ...rest }), encodeName(source), target && encodeName(target)];
  view.set(renewEdition(view, roots), name, new Parcel([DEFINITION, ...fields, EMPTY_SORTED, EMPTY_MAP, EMPTY_SET]));
  return definitionsIn(view, roots).get(name) as Definition;
}

export function removeDefinition(view: View, roots: Roots, name: string): boolean {
  if (!definitionsIn(view, roots).has(name)) return false;
  const shelf = renewEdition(view, roots);
  view.delete(shelf, name);
  if (view.size(shelf) === 0) view.clear(roots.catalog);
  return true;
}

/** Records where an index's collections are now, and has every connection look them up again. */
export function moveDefinition(
  view: View,
  roots: Roots,
  name: string,
  source: CollectionName,
  target?: CollectionName,
): void {
  const stored = view.get(renewEdition(view, roots), name) as Ref;
  view.set(stored, 'source', encodeName(source));
  view.set(stored, 'target', target && encodeName(target));
}

export function readCatalog(
  view: Pick<Reader, 'contents' | 'get' | 'className'>,
  { name: file, root, catalog }: Roots,
): Edition | undefined {
  const current = view.contents(catalog);
  if (current.keys.length === 0) return undefined;
  const key = current.keys[0] as string;
  const shelf = containerIn(file, current.values[0]);
  const { keys, values } = view.contents(shelf);
  const definitions = new Map<string, Definition>();
  let migrations = 0;
  for (const [at, name] of (keys as string[]).entries()) {
    const [rules, source, target, entries, cover, oddities] = view.contents(containerIn(file, values[at]))
      .values as Value[];
    const { path, unique, multi, onDelete, expireAfter, ...rest } = decodeRules(file, rules);
    if (name === COUNTER) {
      migrations = (rest as { migrations: number }).migrations;
      if (!Number.isSafeInteger(migrations)) throw malformed(file);
      continue;
    }
    const lookUp = (stored: Value, kinds: readonly Kind[]): IndexedCollection =>
      lookUpCollection(view, root, decodeName(file, stored), oddities === undefined ? ONLY_HASHES : kinds);
    definitions.set(name, {
      name,
      path,
      unique,
      multi,
      onDelete,
      expireAfter,
      source: lookUp(source, SOURCE_KINDS),
      target: target === undefined ? undefined : lookUp(target, TARGET_KINDS),
      entries: containerIn(file, entries),
      cover: containerIn(file, cover),
      oddities: oddities === undefined ? undefined : containerIn(file, oddities),
    });
  }
  return { key, shelf, definitions, migrations };
}

/** Moves the hash of definitions to a new edition, and returns it. */
export function renewEdition(view: View, { catalog }: Roots): Ref {
  const { keys, values } = view.contents(catalog);
  const old = keys[0];
  const key = crypto().randomUUID();
  view.set(catalog, key, old === undefined ? new Parcel([EMPTY_HASH]) : (values[0] as Ref));
  if (old !== undefined) view.delete(catalog, old);
  return view.get(catalog, key) as Ref;
}

function encodeName(name: CollectionName): Value {
  return name instanceof Ref ? name : JSON.stringify(name);
}

function decodeName(file: string, stored: Value): CollectionName {
  return stored instanceof Ref ? stored : pathIn(file, decodeJson(file, stored));
}

function decodeRules(file: string, stored: Value): Rules {
  const rules = decodeJson(file, stored) as (Rules & { field?: unknown }) | null;
  return { ...(rules as Rules), path: pathIn(file, rules?.field ?? rules?.path) };
}

function decodeJson(file: string, stored: Value): unknown {
  try {
    return JSON.parse(stored as string);
  } catch {
    throw malformed(file);
  }
}

function pathIn(file: string, stored: unknown): string[] {
  if (Array.isArray(stored)) return stored;
  throw malformed(file);
}

function containerIn(file: string, stored: unknown): Ref {
  if (stored instanceof Ref) return stored;
  throw malformed(file);
}

function malformed(file: string): DeepError {
  return corrupt(file, "an index's definition is malformed");
}
