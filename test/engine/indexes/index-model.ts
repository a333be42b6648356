import { deepStrictEqual } from 'node:assert';

const CITIES = ['Oslo', 'Rome', 'Lima', null, 7, undefined];
const TAGS = ['a', 'b', 'c', 'd'];
const IDS = Array.from({ length: 14 }, (_, n) => (n % 2 ? `u${n}` : String(n)));
const TEAMS = ['red', 'blue', 'green'];
const EMAILS = Array.from({ length: 25 }, (_, n) => `e${n}`);

/** For each index: its definition, the values to ask for, and a record's values by plain JavaScript. */
const INDEXES = {
  byCity: ['address.city', () => ({}), CITIES, (user) => [user?.address?.city]],
  byTag: ['tags', () => ({ multi: true }), TAGS, (user) => [...(user?.tags ?? [])]],
  byEmail: ['email', () => ({ unique: true }), EMAILS, (user) => [user?.email]],
  byTeam: ['team', (d) => ({ references: d.teams, onDelete: 'cascade' }), TEAMS, (user) => [user?.team]],
};

export const startingData = () => ({ users: {}, teams: { red: 1, blue: 1 }, shared: [] });

export function createIndexes(db) {
  for (const [name, [path, options]] of Object.entries(INDEXES))
    db.createIndex(name, db.data.users, path, options(db.data));
}

/** Compares every look-up with a scan of plain data. */
export function checkIndexes(db, plain) {
  const scan = (name, value) =>
    Object.keys(plain.users)
      .filter((id) => INDEXES[name][3](plain.users[id]).includes(value))
      .sort();
  for (const [name, [, , values]] of Object.entries(INDEXES)) {
    const index = db.index(name);
    let entries = 0;
    for (const value of [...new Set([...values, null])].filter((own) => own !== undefined)) {
      const ids = scan(name, value);
      entries += ids.length;
      deepStrictEqual([name, value, index.keys(value)], [name, value, ids]);
      if (ids.length > 0) deepStrictEqual(index.get(value) === db.data.users[ids[0]], true);
    }
    deepStrictEqual(index.count(), entries);
  }
  const both = scan('byCity', 'Oslo').filter((id) => scan('byTag', 'a').includes(id));
  deepStrictEqual(
    db.join({ byCity: 'Oslo', byTag: 'a' }),
    both.map((id) => plain.users[id]),
  );
}

/** Applies the cascade to plain data, and says whether the constraints hold. */
export function settle(plain, teamsBefore: string[]) {
  for (const [id, user] of Object.entries(plain.users)) {
    if (teamsBefore.includes(user?.team) && !(user.team in plain.teams)) delete plain.users[id];
  }
  const users = Object.values(plain.users);
  const emails = users.map((user) => user?.email).filter((email) => email != null);
  return (
    new Set(emails).size === emails.length && users.every((user) => user?.team == null || user.team in plain.teams)
  );
}

/** One statement, as a function of the data, that does the same to a plain object and to a stored one. */
export function randomWrite(random) {
  const [id, other] = [random.pick(IDS), random.pick(IDS)];
  const [city, tag, team] = [random.pick(CITIES), random.pick(TAGS), random.pick(TEAMS)];
  const email = random.pick([...EMAILS, null]);
  const [at, rare] = [random.below(3), random.below(6) === 0];
  const record = () => ({ email, team: at ? team : null, address: { city }, tags: [tag, TAGS[at]] });
  const onUser = (write) => (d) => typeof d.users[id] === 'object' && write(d.users[id], d);
  const onList = (write) => onUser((user) => Array.isArray(user.tags) && write(user.tags));
  return random.pick([
    (d) => (d.users[id] = record()),
    (d) => (d.users[id] = record()),
    (d) => (d.users[id] = record()),
    (d) => (d.users[id] = d.users[other]),
    (d) => (rare ? (d.users[id] = 5) : delete d.users[id]),
    (d) => rare && (d.users = { [id]: d.users[other], [other]: record() }),
    (d) => (d.teams[team] = 1),
    (d) => rare && delete d.teams[team],
    (d) => d.shared[at] && (d.shared[at].city = city),
    onUser((user) => (user.email = email)),
    onUser((user) => (user.team = team)),
    onUser((user) => delete user[['email', 'address', 'tags'][at]]),
    onUser((user) => (user.address = { city })),
    onUser((user) => user.address && (user.address.city = city)),
    onUser((user, d) => (user.address = d.users[other]?.address)),
    onUser((user, d) => (user.address = d.shared[at])),
    onUser((user) => (user.address = user)),
    onUser((user, d) => (d.shared[at] = user.address)),
    onUser((user, d) => (user.tags = d.users[other]?.tags)),
    onUser((user) => (user.tags = rare ? new Set([tag]) : [tag])),
    onUser((user) => user.tags instanceof Set && (at ? user.tags.add(tag) : user.tags.clear())),
    onList((tags) => tags.push(tag, TAGS[at])),
    onList((tags) => tags.shift()),
    onList((tags) => tags.splice(at, 1, tag)),
    onList((tags) => tags.reverse()),
    onList((tags) => (tags[at] = tag)),
    onList((tags) => delete tags[at]),
    onList((tags) => (tags.length = at)),
  ]);
}
