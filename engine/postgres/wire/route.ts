// The part of a URL and of the environment that says which servers to reach, and how safely. The driver ignores what
// it doesn't know, so whatever bears on safety is settled here: it is honoured, or refused.

import { DeepError } from '../../../storage/base/index.js';
import type { Route, Wanted } from './protocol.js';

export type Environment = Readonly<Record<string, string | undefined>>;

const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'no-verify'];
const WANTED = ['any', 'read-write', 'read-only', 'primary', 'standby', 'prefer-standby'];
const CERTIFICATES = { sslrootcert: 'PGSSLROOTCERT', sslcert: 'PGSSLCERT', sslkey: 'PGSSLKEY' };

/** Parameters of libpq that the driver lacks: the variable of each, and the values that ask for nothing more than it does. */
const LACKED: Record<string, [variable: string, ...harmless: string[]]> = {
  sslcrl: ['PGSSLCRL'],
  sslcrldir: ['PGSSLCRLDIR'],
  sslpassword: [''],
  sslcertmode: ['PGSSLCERTMODE', 'allow'],
  requiressl: ['PGREQUIRESSL', '0'],
  ssl_min_protocol_version: ['PGSSLMINPROTOCOLVERSION', 'TLSv1', 'TLSv1.1', 'TLSv1.2'],
  gssencmode: ['PGGSSENCMODE', 'disable', 'prefer'],
  requirepeer: ['PGREQUIREPEER'],
  require_auth: ['PGREQUIREAUTH'],
  hostaddr: ['PGHOSTADDR'],
  service: ['PGSERVICE'],
  dbname: [''],
  passfile: [''],
};

/** Removes a parameter, and gives its value or else its variable's. */
function takeChoice(
  query: URLSearchParams,
  env: Environment,
  name: string,
  variable: string,
  choices: string[],
): string | undefined {
  const value = query.get(name) || env[variable] || undefined;
  query.delete(name);
  if (value === undefined || choices.includes(value)) return value;
  throw new RangeError(`${name} in a PostgreSQL URL, or ${variable}, must be one of ${choices.join(', ')}.`);
}

function refuseLacked(query: URLSearchParams, env: Environment): void {
  for (const [name, [variable, ...harmless]] of Object.entries(LACKED)) {
    const value = query.get(name) || env[variable];
    if (!value || harmless.includes(value)) continue;
    const where = query.get(name) ? `${name} in a PostgreSQL URL` : `the variable ${variable}`;
    throw new DeepError(
      'DEEP_UNSUPPORTED',
      `the driver can't honour ${where}, and it is not safe to ignore. Remove it.`,
    );
  }
}

function settleTls(query: URLSearchParams, env: Environment): void {
  if (query.has('ssl') && !query.has('sslmode')) env = { ...env, PGSSLMODE: undefined };
  const mode = takeChoice(query, env, 'sslmode', 'PGSSLMODE', SSL_MODES);
  const isOn = mode === undefined ? ['true', '1'].includes(query.get('ssl') ?? '') : mode !== 'disable';
  for (const [name, variable] of Object.entries(CERTIFICATES)) {
    const path = env[variable];
    if (isOn && path && !query.has(name)) query.set(name, path);
  }
  const trustsSystem = query.get('sslrootcert') === 'system';
  if (trustsSystem) query.delete('sslrootcert');
  // The driver checks the certificate and the name in these modes too, and would warn that it may stop.
  const isChecked = ['prefer', 'require', 'verify-ca'].includes(mode ?? '') && !query.has('uselibpqcompat');
  if (isChecked || (trustsSystem && mode === undefined)) query.set('sslmode', 'verify-full');
  else if (mode !== undefined) query.set('sslmode', mode);
}

/** `around` puts a host into the URL, which has no parameters yet. */
export function routeOf(
  hosts: string[],
  around: (host: string) => string,
  query: URLSearchParams,
  env: Environment,
): Route {
  refuseLacked(query, env);
  settleTls(query, env);
  const wanted = takeChoice(query, env, 'target_session_attrs', 'PGTARGETSESSIONATTRS', WANTED) as Wanted | undefined;
  const binding = takeChoice(query, env, 'channel_binding', 'PGCHANNELBINDING', ['disable', 'prefer', 'require']);
  const rest = query.toString();
  return {
    urls: hosts.map((host) => around(host) + (rest && `?${rest}`)),
    wanted,
    binding: binding as Route['binding'],
  };
}
