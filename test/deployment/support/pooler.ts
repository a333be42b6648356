import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, rmSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { afterAll, beforeAll, vi } from 'vitest';
import { account, freePort, makeFolder, writeFiles } from '../../engine/postgres/support/lodging.mjs';
import { PASSWORD } from '../../engine/postgres/support/server.mjs';
import { rowsAt } from './sql.js';

const configuration = (port: number, serverPort: number, pools: Record<string, string>) => `[databases]
${Object.entries(pools)
  .map(([name, settings]) => `${name} = host=127.0.0.1 port=${serverPort} dbname=postgres ${settings}`)
  .join('\n')}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = md5
auth_file = users
admin_users = deep
`;

/** PgBouncer before a server, for the tests of one file. Each of `pools` is a name and its settings. */
export function usePooler(server, pools: Record<string, string>) {
  let [folder, port] = ['', 0];
  let child: ReturnType<typeof spawn> | undefined;
  const url = (pool: string) => `postgres://deep:${PASSWORD}@127.0.0.1:${port}/${pool}`;
  const abandon = () => child?.kill('SIGKILL');

  async function start() {
    // Debian installs it off an ordinary user's PATH.
    const env = { PATH: [process.env.PATH, '/usr/sbin'].join(delimiter) };
    const log = openSync(join(folder, 'log'), 'a');
    child = spawn('pgbouncer', ['ini'], { ...account(), cwd: folder, env, stdio: ['ignore', log, log] });
    closeSync(log);
    await once(child, 'spawn');
    await vi
      .waitFor(() => rowsAt(url('pgbouncer'), 'SHOW VERSION'), 60_000)
      .catch(() => Promise.reject(new Error(`PgBouncer did not start:\n${readFileSync(join(folder, 'log'))}`)));
  }

  async function stop() {
    if (child?.pid && child.exitCode === null && abandon()) await once(child, 'exit');
  }

  beforeAll(async () => {
    [folder, port] = [makeFolder(), await freePort()];
    writeFiles(folder, { ini: configuration(port, server.port, pools), users: `"deep" "${PASSWORD}"\n` });
    process.on('exit', abandon);
    await start();
  });
  afterAll(async () => {
    process.off('exit', abandon);
    await stop();
    rmSync(folder, { recursive: true, force: true });
  });
  return { url, start, stop };
}
