import { keptVersions, type Moment, withVersion } from './moment.js';

/** One call on a database, and the moment that it should lead to. */
export interface Action {
  name: string;
  run(db): void;
  after: Moment;
  /** The weakest `sync` mode in which its return promises that all so far is on disk. */
  syncsFrom?: 'always' | 'commit' | 'never';
}

const CITIES = ['Oslo', 'Lima', 'Pune', 'Kobe'];
const USERS = 48;

function text(random, length: number): string {
  return `${random.below(1e9)} `.padEnd(length, 'abcdefghijklmnopqrstuvwxyz'[random.below(26)]);
}

function user(random) {
  return { name: text(random, 12), city: random.pick(CITIES), visits: [random.below(100)] };
}

/** One statement that is sure to change `data`. Its choices are made now, so it does the same each time it runs. */
function edit(random, data): (d) => unknown {
  const id = `u${random.below(USERS)}`;
  const [record, word] = [user(random), text(random, 12)];
  const roll = random();
  if (roll < 0.4) {
    const [slot, page] = [random.below(2), text(random, 2000 + random.below(9000))];
    return (d) => (d.pages[slot] = page);
  }
  if (roll < 0.5) return (d) => (d.queue.length > 40 ? d.queue.splice(3, 30) : d.queue.push(word, [word], 1, 2, 3));
  if (roll < 0.55) return (d) => d.seen.set(id.slice(0, 2), word);
  if (roll < 0.8 || !data.users[id]) return (d) => (d.users[id] = structuredClone(record));
  if (roll < 0.85) return (d) => delete d.users[id];
  if (roll < 0.9 && data.best !== data.users[id]) return (d) => (d.best = d.users[id]);
  return (d) => (d.users[id].name = word);
}

function changing(name: string, moment: Moment, change: (d) => unknown, how: 'statement' | 'transaction'): Action {
  const data = structuredClone(moment.current.data);
  change(data);
  const after = withVersion(moment, data);
  if (how === 'statement') return { name, after, syncsFrom: 'always', run: (db) => change(db.data) };
  return { name, after, syncsFrom: 'commit', run: (db) => db.transaction(() => void change(db.data)) };
}

export function assign(moment: Moment, key: string, value: unknown): Action {
  return changing('commit', moment, (d) => (d[key] = structuredClone(value)), 'statement');
}

export function populate(moment: Moment, random): Action {
  const users = Object.fromEntries(Array.from({ length: 30 }, (_, at) => [`u${at}`, user(random)]));
  const start = { users, pages: [], queue: [], seen: new Map() };
  return changing('commit', moment, (d) => Object.assign(d, structuredClone(start)), 'transaction');
}

export function statement(moment: Moment, random): Action {
  return changing('commit', moment, edit(random, moment.current.data), 'statement');
}

/** Several edits, a savepoint that is rolled back, and a cycle that only `optimize` can free. */
export function transaction(moment: Moment, random): Action {
  const data = structuredClone(moment.current.data);
  const edits = Array.from({ length: 2 + random.below(3) }, () => {
    const next = edit(random, data);
    next(data);
    return next;
  });
  const undone = edit(random, data);
  const run = (db) =>
    db.transaction(() => {
      for (const each of edits) each(db.data);
      db.beginWork();
      try {
        undone(db.data);
      } finally {
        db.rollback();
      }
      db.data.loop = {};
      db.data.loop.self = db.data.loop;
      delete db.data.loop;
    });
  return { name: 'commit', run, after: withVersion(moment, data), syncsFrom: 'commit' };
}

/** Larger than a commit may stage, or the removal of that. */
export function bulk(moment: Moment, random): Action {
  const rows = 'rows' in moment.current.data ? undefined : Array.from({ length: 12 }, () => text(random, 3500));
  return changing('commit', moment, (d) => (rows ? (d.rows = [...rows]) : delete d.rows), 'transaction');
}

export function createIndex(moment: Moment): Action {
  const after = withVersion(moment, moment.current.data, true);
  return { name: 'commit', after, run: (db) => db.createIndex('byCity', db.data.users, 'city'), syncsFrom: 'always' };
}

export function flush(moment: Moment): Action {
  return { name: 'flush', after: moment, run: (db) => db.flush(), syncsFrom: 'never' };
}

export function optimize(moment: Moment): Action {
  return { name: 'optimize', after: moment, run: (db) => db.optimize() };
}

/** Sets, moves or removes a tag. */
export function retag(moment: Moment, random): Action {
  const name = random.pick(['red', 'green', 'blue']);
  const { [name]: old, ...others } = moment.tags;
  const removes = old !== undefined && random() < 0.6;
  const after = { ...moment, tags: removes ? others : { ...others, [name]: moment.current } };
  return { name: 'commit', after, run: (db) => (removes ? db.untag(name) : db.tag(name)), syncsFrom: 'commit' };
}

export function restore(moment: Moment, random): Action {
  const version = random.pick(keptVersions(moment).filter(({ data }) => 'users' in data));
  const name = Object.keys(moment.tags).find((tag) => moment.tags[tag] === version);
  const after = withVersion(moment, version.data, version.indexed);
  return { name: 'commit', after, run: (db) => db.restore(name ?? version.number), syncsFrom: 'commit' };
}

export interface Features {
  indexes?: boolean;
  versions?: boolean;
}

/** A likely next thing to do. */
export function anyAction(moment: Moment, random, features: Features): Action {
  if (!('users' in moment.current.data)) return populate(moment, random);
  if (features.indexes && !moment.current.indexed) return createIndex(moment);
  const roll = random();
  if (roll < 0.2) return transaction(moment, random);
  if (roll < 0.26) return bulk(moment, random);
  if (roll < 0.28) return flush(moment);
  if (features.versions && roll < 0.36) return retag(moment, random);
  if (features.versions && roll < 0.41) return restore(moment, random);
  return statement(moment, random);
}
