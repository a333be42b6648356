import assert from 'node:assert/strict';
import { assertRefused } from '../compare.js';
import { constrained, type Definition } from '../model/indexes.js';
import type { Session } from '../session.js';

const DEFINITIONS: Definition[] = [
  { name: 'byAge', table: 'users', path: 'age' },
  { name: 'byCity', table: 'users', path: 'address.city' },
  { name: 'byEmail', table: 'users', path: 'email', unique: true },
  { name: 'byTag', table: 'users', path: 'tags', multi: true },
  { name: 'byTags', table: 'orders', path: 'tags' },
  { name: 'byCities', table: 'orders', path: 'address.city', multi: true },
  { name: 'postsByAge', table: 'posts', path: 'age' },
  { name: 'postsByCity', table: 'posts', path: 'address.city' },
  { name: 'postsByTag', table: 'posts', path: 'tags', multi: true },
  { name: 'postsByEmail', table: 'posts', path: 'email', unique: true },
  { name: 'byUser', table: 'posts', path: 'user', onDelete: 'cascade' },
  { name: 'byUser', table: 'orders', path: 'user', onDelete: 'restrict' },
  { name: 'byUser', table: 'orders', path: 'user', onDelete: 'cascade' },
  { name: 'byUser', table: 'orders', path: 'user', onDelete: 'nullify' },
];

/** An index that comes late has few writes left to follow or to refuse, so a run may start with some. */
export function defineFirstIndexes(session: Session): void {
  const constraints = DEFINITIONS.filter(({ unique, onDelete }) => unique || onDelete);
  for (const among of [constraints, constraints, constraints, DEFINITIONS, DEFINITIONS]) redefine(session, among);
}

/** Creates an index, or now and then drops one. */
export function redefine(session: Session, among = DEFINITIONS): void {
  if (session.kind === 'branch') return;
  const { sim, view: db, graph } = session;
  const definition = sim.dice.pick(among);
  const { name, table, path, ...options } = definition;
  const others = (present) => present.indexes.filter((index) => index.name !== name);
  let change = (present) => present.withIndexes(others(present));
  sim.trace(() => `  ${JSON.stringify(definition)}`);
  if (others(graph).length < graph.indexes.length) {
    if (sim.dice.chance(0.6)) return;
    assert.equal(db.dropIndex(name), true);
  } else {
    const references = options.onDelete && db.data.users;
    const create = () => db.createIndex(name, db.data[table], path, { ...options, references });
    change = (present) => constrained(present, present.withIndexes([...others(present), definition]));
    if (!change(graph)) {
      assertRefused(create, 'DEEP_CONSTRAINT', `creating ${name}`);
      return;
    }
    create();
  }
  const again = (present) => change(present) ?? assert.fail(`a commit created ${name} on records that break it`);
  session.advance(change(graph), [], () => true, again);
}
