import { engineOf } from '../../../database.js';
import { withoutPasswords } from '../../io/secrets.js';
import type { AnyDatabase } from '../../io/target.js';
import { entryOf, foresee } from '../showing/cells.js';
import type { Names } from '../showing/names.js';
import { pageOf } from '../showing/pages.js';
import type { Call, Handlers } from '../showing/protocol.js';
import { lookInto } from '../showing/sight.js';
import { tableOf } from '../showing/table.js';
import { detailOf, portionOf } from './detail.js';
import { homesOf } from './homes.js';
import { countMatches, findMatches, keysOfRecords } from './matches.js';
import { indexesOf, storageOf, versionsOf } from './overview.js';
import { followPath, placeOf } from './places.js';

/** The calls whose work grows with the data. */
export const SEARCHES = ['find', 'count', 'keys', 'homes', 'storage'] as const;
export const EDITS = ['set', 'delete', 'add'] as const;
export type SearchCall = (typeof SEARCHES)[number];
type QuickCall = Exclude<Call, SearchCall | (typeof EDITS)[number]>;

export function quickReads(db: AnyDatabase, names: Names, isWritable: boolean): Handlers<QuickCall> {
  const look = lookInto(db, names);
  const hasHistory = db.supports('history');
  const name = withoutPasswords(engineOf(db).name);
  return {
    // The page asks for this, where it might have been told: `watch` is refused on some servers, and misses tags.
    pulse() {
      const { version } = db;
      return { name, isWritable, hasHistory, version, mark: JSON.stringify([version, hasHistory && db.tags()]) };
    },
    place: ({ at, steps }) => look(at, (sight) => placeOf(sight, steps)),
    path: ({ at, path }) => look(at, (sight) => followPath(sight, path)),
    entries: ({ at, ref, from }) =>
      look(at, (sight) => {
        const container = names.ref(ref);
        const { pairs, next } = pageOf(sight.view, container, from);
        foresee(sight, pairs.flat());
        return { entries: pairs.map((pair) => entryOf(sight, container, pair)), next };
      }),
    table: ({ at, ref, from }) =>
      look(at, (sight) => {
        const container = names.ref(ref);
        const { pairs, next } = pageOf(sight.view, container, from);
        return { ...tableOf(sight, container, pairs, container.kind !== 'hash' || from > 0), next };
      }),
    detail: (question) => look(question.at, (sight) => detailOf(sight, question)),
    portion: (question) => look(question.at, (sight) => portionOf(sight, question)),
    indexes: ({ at }) => look(at, indexesOf),
    versions: () => versionsOf(db),
  };
}

export function searches(db: AnyDatabase, names: Names): Handlers<SearchCall> {
  const look = lookInto(db, names);
  return {
    find: (question) => look(question.at, (sight) => findMatches(sight, question)),
    count: (question) => look(question.at, (sight) => countMatches(sight, question)),
    keys: (question) => look(question.at, (sight) => keysOfRecords(sight, question)),
    homes: ({ at, refs }) =>
      look(at, (sight) =>
        homesOf(
          sight,
          refs.map((name) => names.ref(name)),
        ),
      ),
    storage: () => storageOf(db),
  };
}
