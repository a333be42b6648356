// npm run bench:queries: filters on an array of records, beside better-sqlite3 on JSON rows. A number on the command
// line chooses the size, and words choose among the works.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { open } from '../dist/index.js';
import { folder, printTable, shown } from './children.mjs';
import { cityOf, median, milliseconds, picks, recordOf } from './records.mjs';

const words = process.argv.slice(2).filter((word) => Number.isNaN(Number(word)));
const sizes = process.argv.slice(2).map(Number).filter(Boolean);
const ROUNDS = 7;
const CALLS = 10_000;
const BATCH = 50_000;

function fill(size) {
  const db = open(join(folder, `${size}.db`), { sync: 'never', defaults: { users: [] } });
  const sqlite = new Sqlite(join(folder, `${size}.sqlite`));
  sqlite.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; PRAGMA cache_size = -65536');
  sqlite.exec('CREATE TABLE users (id INTEGER PRIMARY KEY, doc TEXT)');
  const insert = sqlite.prepare('INSERT INTO users VALUES (?, ?)');
  for (let start = 0; start < size; start += BATCH) {
    const texts = Array.from({ length: Math.min(BATCH, size - start) }, (_, at) =>
      JSON.stringify(recordOf(start + at)),
    );
    db.import(JSON.parse(`[${texts}]`), db.data.users);
    sqlite.transaction(() => texts.map((text, at) => insert.run(start + at, text)))();
  }
  return { db, sqlite };
}

/** µs for each unit of work: the first round, and the median of the later ones. The two take turns, and must agree. */
function race(name, title, units, ...entrants) {
  if (words.length > 0 && !words.includes(name)) return [];
  const times = entrants.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    const results = [];
    for (const [at, work] of entrants.entries())
      times[at].push((1000 * milliseconds(() => results.push(work(round)))) / units);
    assert.deepEqual(results[0], results[1]);
  }
  const [ours, theirs] = times.map((own) => median(own.slice(1)));
  return [[title, ...times.map((own) => `${shown(own[0])} / ${shown(median(own.slice(1)))}`), shown(ours / theirs)]];
}

function scans({ db, sqlite }, size) {
  const { users } = db.data;
  const query = (text) => sqlite.prepare(text).pluck();
  const counting = (name, title, filter, where) =>
    race(
      name,
      title,
      size,
      () => db.count(users, filter),
      () => query(`SELECT count(*) FROM users WHERE ${where}`).get(),
    );
  const finding = (name, title, filter, options, rest) =>
    race(
      name,
      title,
      size,
      () => db.find(users, filter, options).map((user) => user.name),
      () =>
        query(`SELECT doc FROM users ${rest}`)
          .all()
          .map((doc) => JSON.parse(doc).name),
    );
  return [
    ...counting('count', '`count` on a field', { age: 30 }, "doc ->> '$.age' = 30"),
    ...counting(
      'text',
      '`count` on a text',
      { email: 'user77@example.com' },
      "doc ->> '$.email' = 'user77@example.com'",
    ),
    ...counting(
      'list',
      '`count` on a list',
      { tags: 'beta' },
      "EXISTS (SELECT 1 FROM json_each(doc, '$.tags') WHERE value = 'beta')",
    ),
    ...finding(
      'find',
      '`find` on two fields, one nested',
      { 'address.city': cityOf(7), age: { $gt: 30 } },
      {},
      `WHERE doc ->> '$.address.city' = '${cityOf(7)}' AND doc ->> '$.age' > 30`,
    ),
    ...finding(
      'top',
      'The first 10 of a sort',
      {},
      { sort: { age: -1 }, limit: 10 },
      "ORDER BY doc ->> '$.age' DESC, id LIMIT 10",
    ),
  ];
}

function lookUps({ db, sqlite }, size) {
  if (words.length > 0 && !words.some((word) => ['one', 'many', 'range', 'page', 'change'].includes(word))) return [];
  const { users } = db.data;
  const indexed = ['email', 'address.city'];
  const build = [
    () => indexed.map((path) => db.createIndex(path, users, path)),
    () => indexed.map((path, at) => sqlite.exec(`CREATE INDEX by_${at} ON users (doc ->> '$.${path}')`)),
  ].map((work) => (1000 * milliseconds(work)) / size / indexed.length);
  const each = (calls, work) => (round) => picks(calls, size, round + 1).reduce((sum, at) => sum + work(at), 0);
  const query = (text) => sqlite.prepare(text).pluck();
  const emailOf = (at) => `user${at}@example.com`;
  const one = query("SELECT doc FROM users WHERE doc ->> '$.email' = ?");
  const many = query("SELECT count(*) FROM users WHERE doc ->> '$.address.city' = ?");
  const page = query("SELECT doc FROM users WHERE doc ->> '$.email' >= ? ORDER BY doc ->> '$.email' LIMIT 20");
  const options = { sort: { email: 1 }, limit: 20 };
  const ages = (records) => records.reduce((sum, { age }) => sum + age, 0);
  return [
    ['Building an index, a record', ...build.map(shown), shown(build[0] / build[1])],
    ...race(
      'one',
      '`findOne` by an index, and a field of it',
      CALLS,
      each(CALLS, (at) => db.findOne(users, { email: emailOf(at) }).age),
      each(CALLS, (at) => JSON.parse(one.get(emailOf(at))).age),
    ),
    ...race(
      'many',
      '`count` of one in 500 by an index',
      CALLS / 10,
      each(CALLS / 10, (at) => db.count(users, { 'address.city': cityOf(at) })),
      each(CALLS / 10, (at) => many.get(cityOf(at))),
    ),
    ...race(
      'page',
      '20 of a sorted range, and a field of each',
      CALLS / 10,
      each(CALLS / 10, (at) => ages(db.find(users, { email: { $gte: emailOf(at) } }, options))),
      each(CALLS / 10, (at) => ages(page.all(emailOf(at)).map((doc) => JSON.parse(doc)))),
    ),
  ];
}

function againstItself({ db }, size, plain) {
  const { users } = db.data;
  if (plain)
    return race(
      'stringify',
      '`db.stringify` beside `JSON.stringify` of plain objects',
      size,
      () => db.stringify(users),
      () => JSON.stringify(plain),
    );
  const change = (field) => (round) => {
    for (const at of picks(CALLS, size, round + 1)) users[at][field] = `other${(at * 7919 + round) % size}@example.com`;
  };
  return race('change', 'Changing an indexed field beside a plain one', CALLS, change('email'), change('name'));
}

for (const size of sizes.length > 0 ? sizes : [100_000, 1_000_000]) {
  const stores = fill(size);
  const rows = scans(stores, size);
  const own = againstItself(
    stores,
    size,
    JSON.parse(JSON.stringify(Array.from({ length: size }, (_, at) => recordOf(at)))),
  );
  rows.push(...lookUps(stores, size));
  own.push(...againstItself(stores, size));
  printTable([`${shown(size)} records, µs first / later`, 'dbm-deep', 'better-sqlite3', 'Times as long'], rows);
  printTable([`${shown(size)} records, µs first / later`, 'This', 'That', 'Times as long'], own);
  stores.db.close();
  stores.sqlite.close();
}
