import pg from 'pg';
import { onTestFinished, vi } from 'vitest';

// PgBouncer sets each client's name itself. One that has none would show that of the client before.
const newClient = (url: string) =>
  new pg.Client({ connectionString: url, application_name: 'stranger' }).on('error', () => {});

/** The rows of a query that another program makes. */
export async function rowsAt(url: string, text: string) {
  const client = newClient(url);
  await client.connect();
  try {
    return (await client.query(text)).rows;
  } finally {
    await client.end();
  }
}

/** Another program's session, which lasts until the test ends. */
export async function stranger(url: string) {
  const client = newClient(url);
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

export const eventually = (check: () => unknown) => vi.waitFor(check, 60_000);

export const withLogin = (url: string, login: string) => url.replace(/\/\/.*@/, `//${login}@`);

let roles = 0;

/** A new role that may create a schema, with the settings and the limit that a host would give it. */
export async function newRole(server, { sessions = -1, ...settings } = {}) {
  const name = `role_${++roles}`;
  await server.query(`CREATE ROLE ${name} LOGIN PASSWORD 'first-word' CONNECTION LIMIT ${sessions};
    GRANT CREATE ON DATABASE postgres TO ${name}`);
  for (const [key, value] of Object.entries(settings)) await server.query(`ALTER ROLE ${name} SET ${key} = '${value}'`);
  return { name, url: withLogin(server.url, `${name}:first-word`) };
}

/** Ends every session of dbm-deep, as an administrator or a host's maintenance does. */
export const endSessions = (server) =>
  server.query("SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity WHERE application_name = 'dbm-deep'");
