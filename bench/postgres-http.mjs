// A web server whose PostgreSQL is 2 and 20 ms away, against the same server with hand-written queries on jsonb.
// npm run bench:http -- [records] [seconds for each run] [runs of each contender]
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import pg from 'pg';
import { open } from '../dist/index.js';
import { startServer } from '../test/engine/postgres/support/server.mjs';
import { load } from './http/load.mjs';
import { loadPeople, person } from './people.mjs';

const [records = 20_000, seconds = 4, runs = 3] = process.argv.slice(2).map(Number);
const ROUND_TRIPS_MS = [2, 20];
const READERS = { ours: ['get'], peers: ['pg select'] };
const WRITERS = { ours: ['get, then update', 'update without get'], peers: ['pg transaction', 'pg statement'] };

const SIZES = `SELECT sum(pg_total_relation_size(oid))::float8 AS ours, pg_total_relation_size('people')::float8 AS jsonb
  FROM pg_class WHERE relnamespace = 'dbm_deep'::regnamespace AND relkind = 'r'`;
const VISITS = `SELECT ((SELECT sum((doc->>'visits')::int) FROM people)
  + (SELECT sum(value::int) FROM dbm_deep.entries WHERE key = 'visits'))::int AS visits`;

const record = (n) => ({ ...person(n), visits: 0 });
const quantile = (numbers, share) => numbers.toSorted((a, b) => a - b)[Math.floor(share * (numbers.length - 1) + 0.5)];
const rounded = (number) => Number(number.toFixed(2));

/** Runs `use` with the port of a program of `http/`. */
async function withProgram(name, args, use) {
  const child = fork(new URL(`http/${name}.mjs`, import.meta.url), args);
  const exit = once(child, 'exit');
  try {
    const [port] = await Promise.race([once(child, 'message'), exit.then(() => assert.fail(`${name} did not start`))]);
    return await use(port);
  } finally {
    child.kill();
    await exit;
  }
}

/** The proxy's timers are not exact, so the unit of the waits is measured. */
async function roundTripAt(url) {
  const client = new pg.Client(url);
  await client.connect();
  const times = [];
  while (times.length < 51) {
    const began = performance.now();
    await client.query('SELECT');
    times.push(performance.now() - began);
  }
  await client.end();
  return quantile(times, 0.5);
}

/** The contenders take turns, so that a noisy moment hits them alike. */
async function race({ ours, peers }, url, roundTrip, check) {
  const results = new Map([...ours, ...peers].map((name) => [name, []]));
  const plan = { records, seconds, warmUp: seconds / 2 };
  for (let run = 0; run < runs; run++)
    for (const [name, all] of results)
      all.push(await withProgram('web-server', [name, url], (port) => load(port, plan, check)));
  const rateOf = (name) =>
    quantile(
      results.get(name).map(({ rate }) => rate),
      0.5,
    );
  const rows = [...results].map(([name, all]) => {
    const waits = all.flatMap(({ waits }) => waits);
    const held = (share) => rounded(quantile(waits, share) / roundTrip);
    const ratios = ours.includes(name) ? peers.map((peer) => [`÷ ${peer}`, rounded(rateOf(name) / rateOf(peer))]) : [];
    const row = { 'requests/s': Math.round(rateOf(name)), ...Object.fromEntries(ratios) };
    return [name, { ...row, 'held, median': held(0.5), 'held, 99%': held(0.99), 'held, most': held(1) }];
  });
  console.table(Object.fromEntries(rows));
  return [...results.values()].flat().reduce((sum, { answered }) => sum + answered, 0);
}

const server = await startServer();
const client = new pg.Client(server.url);
try {
  await client.connect();
  const db = open(server.url, { defaults: { users: {} } });
  await loadPeople(db, client, records, record);
  db.close();
  const [{ ours, jsonb }] = (await client.query(SIZES)).rows;
  const sizes = `${rounded(ours / 1e6)} MB, and ${rounded(jsonb / 1e6)} MB as jsonb: ${rounded(ours / jsonb)} times`;
  console.log(`${records} records with their indexes take ${sizes}.`);
  console.log('"held" is the time to answer a request that touches no data, in round trips.');

  let updates = 0;
  for (const nominal of ROUND_TRIPS_MS) {
    await withProgram('distance', [server.port, nominal], async (port) => {
      const url = server.url.replace(`:${server.port}/`, `:${port}/`);
      const roundTrip = await roundTripAt(url);
      console.log(`\n${nominal} ms away (measured: ${rounded(roundTrip)} ms)`);
      await race(READERS, url, roundTrip, (n, body) => assert.deepEqual({ ...JSON.parse(body), visits: 0 }, record(n)));
      updates += await race(WRITERS, url, roundTrip, (_, body) => assert.equal(body, 'null'));
    });
  }
  assert.equal((await client.query(VISITS)).rows[0].visits, updates);
} finally {
  await client.end();
  await server.remove();
}
