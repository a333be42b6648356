// A nested read and a field update, against hand-written queries on a jsonb row of the same server.
// Run `npm run build`, then `node bench/postgres.mjs`.
import assert from 'node:assert/strict';
import { setImmediate as nextCallback } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import pg from 'pg';
import { open } from '../dist/index.js';
import { startServer } from '../test/engine/postgres/support/server.mjs';
import { AGE, cityOf, loadPeople, person } from './people.mjs';

const READ = "SELECT doc->'address'->>'city' AS city FROM people WHERE id = $1";
const UPDATE = "UPDATE people SET doc = jsonb_set(doc, '{age}', to_jsonb((doc->>'age')::int + 1)) WHERE id = $1";
const WARM_UP_ROUNDS = 5;
const PER_ROUND = 300;

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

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
    await loadPeople(db, client, records, person);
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
