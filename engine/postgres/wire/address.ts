import type { Route } from './protocol.js';
import { type Environment, routeOf } from './route.js';

const DEFAULT_SCHEMA = 'dbm_deep';
const DEFAULT_TIMEOUT_MS = 10_000;
const MAX_NAME_BYTES = 63;
const MAX_TIMER_MS = 2 ** 31 - 1;
const URL_PARTS = /^(postgres(?:ql)?:\/\/)(?:([^:/?#]*)(?::([^/?#]*))?@)?([^@/?#]*)(\/[^@?#]*)?(?:\?([^#]*))?$/i;
const HOST_AND_PORT = /^(\[[^\]]*\]|[^:]*)(:\d*)?$/;

/** A `postgres://` URL, taken apart. */
export interface Address {
  route: Route;
  env: Environment;
  /** For messages: it has neither the password nor the parameters. */
  name: string;
  /** The password in each of its spellings, to be kept out of messages. */
  secrets: string[];
  schema: string;
  connectTimeout: number;
  queryTimeout: number;
  /** Milliseconds for which reads outside a transaction may be answered from the cache; 0 for the usual rule. */
  maxStaleness: number;
  maxSessions: number | undefined;
  isPooled: boolean;
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Removes a parameter, and gives its value in milliseconds. */
function takeDuration(query: URLSearchParams, name: string, unit: number, fallback: number): number {
  const text = query.get(name);
  query.delete(name);
  if (text === null) return fallback;
  const duration = Number(text) * unit;
  if (duration > 0 && duration <= MAX_TIMER_MS) return Math.ceil(duration);
  throw new RangeError(`${name} in a PostgreSQL URL must be a positive number of ${unit > 1 ? '' : 'milli'}seconds`);
}

function takeSessions(query: URLSearchParams): number | undefined {
  const text = query.get('max_sessions');
  query.delete('max_sessions');
  if (text === null) return undefined;
  if (/^\d{1,6}$/.test(text) && Number(text) >= 2) return Number(text);
  throw new RangeError('max_sessions in a PostgreSQL URL must be a whole number of at least 2');
}

/** The driver's variables as they are now. */
const currentEnvironment = (): Environment =>
  Object.fromEntries(Object.entries(process.env).filter(([name]) => name.startsWith('PG')));

function checkSchema(schema: string): string {
  const bytes = Buffer.from(schema);
  const fits = bytes.length > 0 && bytes.length <= MAX_NAME_BYTES;
  if (fits && !bytes.includes(0) && bytes.toString() === schema && !/^(pg_|\$user$)/.test(schema)) return schema;
  throw new RangeError(
    `schema must be 1 to ${MAX_NAME_BYTES} bytes of text that PostgreSQL does not reserve, not ${JSON.stringify(schema)}`,
  );
}

export function parseAddress(url: string, schemaOption: string | undefined): Address {
  const [whole, scheme, user, password, host, path = '', search = ''] = URL_PARTS.exec(url) ?? [];
  const query = new URLSearchParams(search);
  // An unescaped password spills into the other parts, so nothing of a doubtful URL is shown.
  if (
    !whole ||
    !host.split(',').every((one) => HOST_AND_PORT.test(one)) ||
    [...query.keys()].some((key) => key.includes('@'))
  ) {
    throw new TypeError(
      'the PostgreSQL URL is malformed. Write postgres://user:password@host:port/database, ' +
        'and percent-encode any / ? # or @ inside a part.',
    );
  }
  const schema = checkSchema(schemaOption ?? query.get('schema') ?? DEFAULT_SCHEMA);
  query.delete('schema');
  const env = currentEnvironment();
  if (env.PGCONNECT_TIMEOUT && !query.has('connect_timeout')) query.set('connect_timeout', env.PGCONNECT_TIMEOUT);
  const isUnbounded = query.get('connect_timeout') === '0';
  if (isUnbounded) query.delete('connect_timeout');
  const connectTimeout = takeDuration(query, 'connect_timeout', 1000, isUnbounded ? MAX_TIMER_MS : DEFAULT_TIMEOUT_MS);
  const queryTimeout = takeDuration(query, 'query_timeout', 1, DEFAULT_TIMEOUT_MS);
  const maxStaleness = takeDuration(query, 'max_staleness', 1, 0);
  const maxSessions = takeSessions(query);
  const isPooled = query.get('pgbouncer') === 'true';
  const passwords = [password, query.get('password'), env.PGPASSWORD];
  const login = user === undefined ? '' : `${user}${password === undefined ? '' : `:${password}`}@`;
  // A service would name only what the URL leaves out.
  const applying = host && path.length > 1 ? { ...env, PGSERVICE: undefined } : env;
  return {
    route: routeOf(host.split(','), (one) => scheme + login + one + path, query, applying),
    env,
    maxSessions,
    isPooled,
    name: `${scheme}${user ? `${user}@` : ''}${host}${path} (schema ${JSON.stringify(schema)})`,
    secrets: passwords.flatMap((secret) => (secret ? [secret, decoded(secret)] : [])),
    schema,
    connectTimeout,
    queryTimeout,
    maxStaleness,
  };
}
