import Database from 'better-sqlite3';

/** With WAL, a 64 MiB cache and prepared statements on JSON text. */
export function openStore(path, { synced }) {
  const db = new Database(path, { timeout: 60_000 });
  db.pragma('journal_mode = WAL');
  db.pragma(`synchronous = ${synced ? 'FULL' : 'OFF'}`);
  db.pragma('cache_size = -65536');
  db.exec('CREATE TABLE IF NOT EXISTS users (id TEXT PRIMARY KEY, doc TEXT) WITHOUT ROWID');
  const prepared = (sql, pluck) => {
    let statement;
    return () => (statement ??= pluck ? db.prepare(sql).pluck() : db.prepare(sql));
  };
  const insert = prepared('INSERT INTO users VALUES (?, ?)');
  const put = prepared('INSERT OR REPLACE INTO users VALUES (?, ?)');
  const whole = prepared('SELECT doc FROM users WHERE id = ?', true);
  const remove = prepared('DELETE FROM users WHERE id = ?');
  const city = prepared("SELECT doc ->> '$.address.city' FROM users WHERE id = ?", true);
  const age = prepared("SELECT doc ->> '$.age' FROM users WHERE id = ?", true);
  const birthday = prepared("UPDATE users SET doc = json_set(doc, '$.age', (doc ->> '$.age') + 1) WHERE id = ?");
  const push = prepared('INSERT INTO queue (doc) VALUES (?)');
  const shift = prepared('DELETE FROM queue WHERE id = (SELECT min(id) FROM queue) RETURNING doc', true);
  const byEmail = prepared("SELECT doc ->> '$.address.city' FROM users WHERE doc ->> '$.email' = ?", true);
  const inTransaction = (work) => db.transaction(work)();
  return {
    importAll: (users) =>
      inTransaction(() => {
        for (const id in users) insert().run(id, JSON.stringify(users[id]));
      }),
    exportAll() {
      const all = {};
      for (const [id, doc] of db.prepare('SELECT id, doc FROM users').raw().all()) all[id] = JSON.parse(doc);
      return all;
    },
    city: (id) => city().get(id),
    age: (id) => age().get(id),
    birthday: (id) => birthday().run(id),
    reader(path) {
      const field = db.prepare(`SELECT doc ->> '$.${path.join('.')}' FROM users WHERE id = ?`).pluck();
      return (id) => field.get(id);
    },
    has: (id) => age().get(id) !== undefined,
    copy: (id) => JSON.parse(whole().get(id)),
    put: (id, record) => put().run(id, JSON.stringify(record)),
    remove: (id) => remove().run(id),
    inTransaction,
    fillQueue(jobs) {
      db.exec('CREATE TABLE queue (id INTEGER PRIMARY KEY, doc TEXT)');
      inTransaction(() => jobs.map((job) => push().run(JSON.stringify(job))));
    },
    push: (job) => push().run(JSON.stringify(job)),
    shiftId: () => JSON.parse(shift().get()).id,
    indexEmails: () => db.exec("CREATE UNIQUE INDEX by_email ON users (doc ->> '$.email')"),
    cityByEmail: (email) => byEmail().get(email),
    close: () => db.close(),
  };
}
