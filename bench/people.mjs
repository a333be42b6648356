// The same records in dbm-deep and in a table of jsonb, for the PostgreSQL benchmarks.

const RECORDS_PER_IMPORT = 5000;

/** Fills `db.data.users` and the table `people` with `record(n)` under the key `u<n>`. */
export async function loadPeople(db, client, records, record) {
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

export const AGE = 30;
export const cityOf = (n) => `City ${n % 1000}`;
export const person = (n) => ({
  name: `User ${n}`,
  email: `user${n}@example.com`,
  age: AGE,
  tags: ['red', 'green', 'blue'],
  address: { city: cityOf(n), zip: String(10_000 + n) },
});
