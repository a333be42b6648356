import type { Engine } from '../../engine/contract/engine.js';
import { copyIndexes } from '../../engine/indexes/copy-indexes.js';
import { type Database, engineOf } from '../database.js';
import { StoredSubtree } from '../formats/graph/stored-subtree.js';
import type { Subtree } from '../formats/graph/walk.js';

/** Writes what `start` gives into a new database, and runs `finish` in the same commit. Returns its notes. */
export type Filler = (start: () => Subtree, finish: (to: Engine) => string[]) => string[];

/** Copies the present data and the indexes. Returns a note for each thing that stays behind. */
export function copyDatabase(db: Database<object>, fill: Filler): string[] {
  const engine = engineOf(db);
  const view = engine.snapshot();
  const start = (): Subtree => new StoredSubtree(view, engine.root);
  return [...fill(start, (copy) => copyIndexes(engine, view, copy)), ...leftBehind(engine)];
}

/** Says what a copy of the present data lacks. */
export function leftBehind(engine: Engine): string[] {
  if (!engine.supports('history')) return [];
  const tags = engine.history.tags().map(({ name }) => (/\p{C}|^"/u.test(name) ? JSON.stringify(name) : name));
  const earlier = engine.history.versions().length - 1;
  return [
    ...(tags.length > 0 ? [`Tags were not copied: ${tags.join(', ')}.`] : []),
    ...(earlier > 0 ? [`Earlier versions were not copied: ${earlier}.`] : []),
  ];
}
