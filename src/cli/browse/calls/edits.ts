import { type Key, Ref } from '../../../../engine/contract/values.js';
import { messageOf } from '../../../../storage/base/index.js';
import { readJson } from '../../../formats/index.js';
import type { AnyDatabase } from '../../io/target.js';
import type { Names } from '../showing/names.js';
import type { Handlers, Question, Typed } from '../showing/protocol.js';
import { Refusal, removedMeanwhile } from '../showing/refusal.js';
import { type Sight, sightOf } from '../showing/sight.js';
import { entryNamed } from './detail.js';
import { placeOf } from './places.js';
import { sealOf } from './seal.js';

function valueTyped({ text, isJson }: Typed): unknown {
  if (!isJson) return text;
  try {
    return readJson(Buffer.from(text), { typed: true });
  } catch (error) {
    throw new Refusal(400, `That is not JSON. For a string, add quotes or choose Text. ${messageOf(error)}`);
  }
}

/** The stored object. A removed one would take the write too, and lose it. */
function reachable(sight: Sight, { ref: name, steps = [] }: Pick<Question<'add'>, 'ref' | 'steps'>): object {
  const ref = sight.names.ref(name);
  const place = placeOf(sight, steps).steps;
  const isProven = place.every(({ key }) => key) && place.at(-1)?.value.ref === name;
  // Among a million keys on a file, `locate` can take a second, with the write lock held.
  if (!isProven && sight.view.locate(ref) === false) throw removedMeanwhile();
  return sight.scope.wrap(ref) as object;
}

/** The stored object and its key, if the entry is as the page saw it. */
function unchanged(sight: Sight, question: Question<'delete'>): [holder: object, key: unknown] {
  const [container, key, value] = entryNamed(sight, question);
  if (sealOf(sight, container, key, value) !== question.seal)
    throw new Refusal(409, 'This has changed or moved since you opened it. Nothing was written.');
  return [reachable(sight, question), key instanceof Ref ? sight.scope.wrap(key) : (key as Key)];
}

function put(holder: object, key: unknown, value: unknown): void {
  if (holder instanceof Map) holder.set(key, value);
  else (holder as Record<string, unknown>)[key as string] = value;
}

function addMember(set: Set<unknown>, member: unknown): void {
  if (set.has(member)) throw new Refusal(409, 'The Set has that member already.');
  set.add(member);
}

function remove(holder: object, key: unknown): void {
  if (holder instanceof Map || holder instanceof Set) holder.delete(key);
  else if (Array.isArray(holder)) holder.splice(key as number, 1);
  else delete (holder as Record<string, unknown>)[key as string];
}

function add(holder: object, typedKey: Typed | undefined, value: unknown): void {
  if (Array.isArray(holder)) holder.push(value);
  else if (holder instanceof Set) addMember(holder, value);
  else {
    const key = typedKey && valueTyped(typedKey);
    const isMap = holder instanceof Map;
    if (!typedKey || (!isMap && typeof key !== 'string')) throw new Refusal(400, 'The new entry needs a key.');
    if (isMap ? holder.has(key) : Object.hasOwn(holder, key as string))
      throw new Refusal(409, 'That key exists already. Open its value to change it.');
    put(holder, key, value);
  }
}

/** Each checks and writes under the lock, and through the proxies, so that indexes and constraints hold. */
export function edits(db: AnyDatabase, names: Names): Handlers<'set' | 'delete' | 'add'> {
  const commit = ({ at }: { at?: number }, work: (sight: Sight) => void): object => {
    if (at !== undefined) throw new Refusal(400, "A past version can't be changed.");
    db.transaction(() => work(sightOf(db.data, names)));
    return {};
  };
  return {
    set: (question) =>
      commit(question, (sight) => {
        const value = valueTyped(question.value);
        const [holder, key] = unchanged(sight, question);
        if (!(holder instanceof Set)) return put(holder, key, value);
        holder.delete(key);
        addMember(holder, value);
      }),
    delete: (question) => commit(question, (sight) => remove(...unchanged(sight, question))),
    add: (question) =>
      commit(question, (sight) => add(reachable(sight, question), question.key, valueTyped(question.value))),
  };
}
