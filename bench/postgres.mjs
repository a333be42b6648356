// A nested read and a field update, against hand-written queries on a jsonb row of the same server.
// Run `npm run build`, then `node bench/postgres.mjs`.
import assert from 'node:assert/strict';
import { setImmediate as nextCallback } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import pg from 'pg';
import { open } from '../dist/index.js';
import { startServer } from '../test/engine/postgres/support/server.mjs';

const READ = "SELECT doc->'address'->>'city' AS city FROM people WHERE id = $1";
const UPDATE = "UPDATE people SET doc = jsonb_set(doc, '{age}', to_jsonb((doc->>'age')::int + 1)) WHERE id = $1";
const AGE = 30;
const RECORDS_PER_IMPORT = 5000;
const WARM_UP_ROUNDS = 5;
const PER_ROUND = 300;

const cityOf = (n) => `City ${n % 1000}`;
const record = (n) => ({
  name: `User ${n}`,
  email: `user${n}@example.com`,
  age: AGE,
  tags: ['red', 'green', 'blue'],
  address: { city: cityOf(n), zip: String(10_000 + n) },
});
const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

async function load(db, client, records) {
  await client.query('CREATE TABLE people (id text PRIMARY KEY, doc jsonb NOT NULL)');
  for (let first = 0; first < records; first += RECORDS_PER_IMPORT) {
    const numbers = Array.from({ length: Math.min(RECORDS_PER_IMPORT, records - first) }, (_, at) => first + at);
    const batch = Object.fromEntries(numbers.map((n) => [`u${n}`, record(n)]));
    db.import(batch, db.data.users);
    await client.query('INSERT INTO people SELECT * FROM jsonb_each($1)', [JSON.stringify(batch)]);
  }
  await client.query('VACUUM ANALYZE');
  await client.query('CHECKPOINT');
}

/** Microseconds for each call. The contenders take turns in short rounds, so a noisy moment hits them alike. */
async function race(contenders, records, rounds) {
  const times = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = -WARM_UP_ROUNDS; round < rounds; round++) {
    for (const [name, run] of Object.entries(contenders)) {
      const began = performance.now();
      for (let call = 0; call < PER_ROUND; call++) {
        const pending = run(Math.floor(Math.random() * records));
        if (pending) await pending;
      }
      if (round >= 0) times[name].push(((performance.now() - began) * 1000) / PER_ROUND);
    }
  }
  return Object.fromEntries(Object.entries(times).map(([name, all]) => [name, median(all)]));
}

/** In a loop, the cache may answer for a millisecond. In a callback of its own, as in a server, it may not. */
function rows(work, { loop, callback, plain, prepared }) {
  return Object.entries({ 'in a loop': loop, 'one a callback': callback }).map(([manner, ours]) => ({
    work: `${work}, ${manner}`,
    ours,
    plain,
    prepared,
    toPlain: ours / plain,
    toPrepared: ours / prepared,
  }));
}

/** One row for each kind of work: microseconds, and our time over that of a plain and of a prepared query. */
export async function benchmarkPostgres({ records = 100_000, rounds = 15 } = {}) {
  const server = await startServer();
  const client = new pg.Client(server.url);
  let db;
  try {
    await client.connect();
    db = open(server.url, { defaults: { users: {} } });
    await load(db, client, records);
    const d = db.data;
    const contenders = (ours, theirs) => ({
      loop: ours,
      callback: (n) => nextCallback(n).then(ours),
      plain: (n) => theirs(n, undefined),
      prepared: (n) => theirs(n, theirs.name),
    });

    const read = (n) => assert.equal(d.users[`u${n}`].address.city, cityOf(n));
    const select = async (n, name) => {
      assert.equal((await client.query({ name, text: READ, values: [`u${n}`] })).rows[0].city, cityOf(n));
    };
    const reads = await race(contenders(read, select), records, rounds);

    const change = (n) => void d.users[`u${n}`].age++;
    const update = (n, name) => client.query({ name, text: UPDATE, values: [`u${n}`] });
    const updates = await race(contenders(change, update), records, rounds);
    const sums = await client.query(`SELECT sum((doc->>'age')::int) AS sum FROM people
      UNION ALL SELECT sum(value::int) FROM dbm_deep.entries WHERE key = 'age'`);
    for (const { sum } of sums.rows)
      assert.equal(Number(sum), records * AGE + 2 * (WARM_UP_ROUNDS + rounds) * PER_ROUND);

    return [...rows('nested read', reads), ...rows('field update', updates)];
  } finally {
    db?.close();
    await client.end();
    await server.remove();
  }
}

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  const results = await benchmarkPostgres(process.argv[2] ? { records: Number(process.argv[2]) } : {});
  console.table(
    results.map(({ work, ours, plain, prepared, toPlain, toPrepared }) => ({
      work,
      'dbm-deep µs': Math.round(ours),
      'pg µs': Math.round(plain),
      ratio: Number(toPlain.toFixed(2)),
      'pg prepared µs': Math.round(prepared),
      'ratio to prepared': Number(toPrepared.toFixed(2)),
    })),
  );
}
