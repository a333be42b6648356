// Each takes a URL, and gives what answers a request for one user.
import pg from 'pg';
import { open } from '../../dist/index.js';

const READ = 'SELECT doc FROM people WHERE id = $1';
const WRITE = 'UPDATE people SET doc = $2 WHERE id = $1';
const ADD = "UPDATE people SET doc = jsonb_set(doc, '{visits}', to_jsonb((doc->>'visits')::int + 1)) WHERE id = $1";

const ours = (answer) => (url) => {
  const db = open(url);
  const { users } = db.data;
  return (id) => answer(db, users, id);
};

const theirs = (answer) => (url) => {
  const pool = new pg.Pool({ connectionString: url });
  return (id) => answer(pool, id);
};

export const contenders = {
  get: ours((db, users, id) => db.promises.get(users, id)),
  'get, then update': ours((db, users, id) =>
    db.transaction(async () => {
      await db.promises.get(users, id);
      users[id].visits++;
    }),
  ),
  'update without get': ours((db, users, id) =>
    db.transaction(async () => {
      users[id].visits++;
    }),
  ),
  'pg select': theirs(async (pool, id) => (await pool.query(READ, [id])).rows[0].doc),
  'pg statement': theirs(async (pool, id) => void (await pool.query(ADD, [id]))),
  'pg transaction': theirs(async (pool, id) => {
    const client = await pool.connect();
    try {
      await client.query('BEGIN');
      const [{ doc }] = (await client.query(`${READ} FOR UPDATE`, [id])).rows;
      doc.visits++;
      await client.query(WRITE, [id, doc]);
      await client.query('COMMIT');
    } finally {
      client.release();
    }
  }),
};
