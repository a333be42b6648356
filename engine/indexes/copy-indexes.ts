import { type ErrorCode, hasCode, messageOf } from '../../storage/base/index.js';
import type { Engine } from '../contract/engine.js';
import { Ref } from '../contract/values.js';
import type { View } from '../contract/view.js';
import { type Definition, definitionsIn, migrationsIn, type Roots, setMigrations } from './catalog/catalog.js';
import type { CollectionName, IndexedCollection } from './catalog/indexed-collection.js';
import { quote } from './catalog/messages.js';
import { findRoute, followRoute } from './catalog/route.js';
import { buildIndex } from './define.js';

/** The failures that concern one index and not the whole copy. */
const LOCAL_FAILURES: ErrorCode[] = ['DEEP_CORRUPT', 'DEEP_STALE', 'DEEP_CONSTRAINT', 'DEEP_LIMIT'];

/**
 * Builds the indexes of one database anew in another, which already holds the same data under the same paths.
 * The count of migrations goes along.
 * Returns one sentence for each index that it had to leave out.
 */
export function copyIndexes(from: Roots, fromView: View, to: Engine): string[] {
  const problems: string[] = [];

  function attempt(subject: string, job: () => string | undefined): void {
    let reason: string | undefined;
    try {
      reason = job();
    } catch (error) {
      if (!hasCode(error, ...LOCAL_FAILURES)) throw error;
      reason = messageOf(error);
    }
    if (reason !== undefined) problems.push(`${subject} could not be rebuilt: ${reason}`);
  }

  function counterpart({ name, kinds }: IndexedCollection): CollectionName | undefined {
    if (!(name instanceof Ref)) return name;
    const route = findRoute(fromView, from.root, name);
    const found = route && followRoute(to.live, to.root, route);
    return found && kinds.includes(found.kind) ? found : undefined;
  }

  function carry({ name, path, unique, multi, onDelete, expireAfter, ...sites }: Definition): string | undefined {
    const source = counterpart(sites.source);
    const target = sites.target && counterpart(sites.target);
    if (source === undefined || (sites.target && target === undefined)) return 'no path leads to its collection.';
    to.live.atomic(() =>
      buildIndex(to.live, to, { name, rules: { path, unique, multi, onDelete, expireAfter }, source, target }),
    );
    return undefined;
  }

  attempt('The indexes', () => {
    const migrations = migrationsIn(fromView, from);
    if (migrations > 0) to.live.atomic(() => setMigrations(to.live, to, migrations));
    for (const index of definitionsIn(fromView, from).values()) {
      attempt(`The index ${quote(index.name)}`, () => carry(index));
    }
    return undefined;
  });
  return problems;
}
