import { integerKey, type Ref, sameRef } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { type Definition, definitionsIn, type Rules, removeDefinition } from '../../engine/indexes/catalog/catalog.js';
import { TARGET_KINDS } from '../../engine/indexes/catalog/indexed-collection.js';
import { indexTitle } from '../../engine/indexes/catalog/messages.js';
import { buildIndex, collectionNameOf } from '../../engine/indexes/define.js';
import type { Connection } from '../connection/connection.js';
import type { ViewScope } from '../connection/view-scope.js';
import { refOf } from '../handles/handle.js';
import { shown } from '../values/arguments.js';
import { definitionNamed } from './lookup.js';
import { checkName, type IndexOptions, rulesOf } from './options.js';
import { type Index, StoredIndex } from './stored-index.js';

export { joinIndexes } from './join.js';
export type { IndexOptions } from './options.js';
export type { Index, IndexValue } from './stored-index.js';

/** One index, as `db.indexes` lists it. */
export interface IndexInfo {
  /** Its name. */
  name: string;
  /** The stored collection of records; `undefined` while there is none in its place. */
  collection: object | undefined;
  /** The same as `collection`. */
  hash: object | undefined;
  /** The keys that lead from a record to the indexed field. */
  path: string[];
  /** Whether values must differ. */
  unique: boolean;
  /** Whether lists count element by element. */
  multi: boolean;
  /** For a foreign key, the stored collection whose keys the field names. */
  references: object | undefined;
  /** For a foreign key, what deleting one of those keys does. */
  onDelete: IndexOptions['onDelete'];
  /** For an index whose records expire, after how many milliseconds. */
  expireAfter?: number;
}

export function createIndex(
  { root: scope }: Connection,
  name: string,
  collection: object,
  path: string | readonly (string | number)[],
  options: IndexOptions = {},
): Index<unknown, unknown> {
  checkName(name, 'createIndex');
  const rules = rulesOf(scope, path, options);
  const source = collectionRef(scope, collection, 'the records');
  const target = options.references === undefined ? undefined : collectionRef(scope, options.references, 'references');
  if (target && !TARGET_KINDS.includes(target.kind))
    throw new TypeError(
      `createIndex: references can't be ${target.kind === 'sorted' ? 'a SortedMap' : 'an array'}. ` +
        'Keep the keys that the field names in a stored object, Map or Set.',
    );
  const { engine } = scope.connection;

  function exists(view: View): boolean {
    const index = definitionsIn(view, engine).get(name);
    if (index === undefined) return false;
    const difference = differenceFrom(index, rules, source, target);
    if (difference === undefined) return true;
    throw new TypeError(
      `createIndex: ${indexTitle(engine, index)} exists with ${difference}. Drop it first, or choose another name.`,
    );
  }

  // A repeat takes no lock, and works on a read-only connection.
  const view = scope.view();
  if (!exists(view)) {
    scope.write(() => {
      if (exists(view)) return;
      buildIndex(view, engine, {
        name,
        rules,
        source: collectionNameOf(view, source),
        target: target && collectionNameOf(view, target),
      });
    });
  }
  return new StoredIndex(scope, name);
}

export function openIndex({ root: scope }: Connection, name: string): Index<unknown, unknown> {
  checkName(name, 'index');
  definitionNamed(scope, scope.view(), name);
  return new StoredIndex(scope, name);
}

export function dropIndex({ root: scope }: Connection, name: string): boolean {
  checkName(name, 'dropIndex');
  return scope.write((_writer, view) => removeDefinition(view, scope.connection.engine, name));
}

export function listIndexes({ root: scope }: Connection): IndexInfo[] {
  const definitions = definitionsIn(scope.view(), scope.connection.engine);
  return Array.from(definitions.values(), ({ name, source, path, unique, multi, target, onDelete, expireAfter }) => ({
    name,
    collection: source.ref && (scope.wrap(source.ref) as object),
    hash: source.ref && (scope.wrap(source.ref) as object),
    path: path.map((segment) => (integerKey(segment) < 0 ? scope.fetchKey(segment) : segment)),
    unique,
    multi,
    references: target?.ref && (scope.wrap(target.ref) as object),
    onDelete,
    ...(expireAfter !== undefined && { expireAfter }),
  }));
}

function collectionRef(scope: ViewScope, value: unknown, role: string): Ref {
  const handle = scope.connection.own(value, 'createIndex');
  if (handle.scope !== scope) {
    throw new TypeError(`createIndex: ${role} must come from db.data, not from a snapshot or branch.`);
  }
  // Throws if the object is gone.
  scope.view().className(handle);
  return refOf(handle);
}

function differenceFrom(index: Definition, rules: Rules, source: Ref, target: Ref | undefined): string | undefined {
  if (!sameRef(index.source.ref, source)) return 'another collection of records';
  if (!sameRef(index.target?.ref, target)) return 'other references';
  const settings = ['path', 'unique', 'multi', 'onDelete', 'expireAfter'] as const;
  const changed = settings.find((setting) => JSON.stringify(index[setting]) !== JSON.stringify(rules[setting]));
  return changed && `${changed}: ${shown(index[changed])}`;
}
