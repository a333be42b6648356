// A real PostgreSQL server on a loopback port, with its data in a folder of its own.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import pg from 'pg';
import { account, freePort, makeFolder, writeFiles } from './lodging.mjs';
import { findPrograms } from './programs.mjs';

export const PASSWORD = 'open-sesame';
const START_MS = 60_000;

const runningIn = (folder) => ({ ...account(), cwd: folder, env: { LC_ALL: 'C' } });

/**
 * Starts a server with an empty database, and `files` by name in its data folder. It throws, with the server's log, if
 * that can't be done.
 */
export async function startServer(settings = {}, files = {}) {
  const folder = makeFolder();
  const bin = findPrograms(folder, account());
  writeFiles(folder, { password: PASSWORD });
  const init = ['-U', 'deep', '-A', 'md5', '--pwfile', 'password', '-E', 'UTF8', '--no-sync'];
  execFileSync(join(bin, 'initdb'), ['-D', 'data', ...init], { ...runningIn(folder), stdio: 'pipe' });
  writeFiles(join(folder, 'data'), files);
  return launch(folder, bin, settings);
}

async function launch(folder, bin, settings) {
  const data = join(folder, 'data');
  const logFile = join(folder, 'log');
  const options = runningIn(folder);
  const port = await freePort();
  const url = `postgres://deep:${PASSWORD}@127.0.0.1:${port}/postgres`;
  const all = { port, listen_addresses: '127.0.0.1', unix_socket_directories: '', ...settings };
  const flags = Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
  let child;
  const isRunning = () => child.exitCode === null && child.signalCode === null;

  /** Runs SQL on a session of its own, and gives the driver's result. */
  async function query(text) {
    const client = new pg.Client(url).on('error', () => {});
    await client.connect();
    try {
      return await client.query(text);
    } finally {
      await client.end();
    }
  }

  async function start() {
    const log = fs.openSync(logFile, 'a');
    child = spawn(join(bin, 'postgres'), ['-D', data, ...flags], { ...options, stdio: ['ignore', log, log] });
    fs.closeSync(log);
    for (const deadline = Date.now() + START_MS; isRunning() && Date.now() < deadline; await delay(25)) {
      if (await query('SELECT').catch(() => undefined)) return;
    }
    throw new Error(`${basename(folder)} did not start:\n${fs.readFileSync(logFile, 'utf8')}`);
  }

  /** 'immediate' is a crash: the next start recovers from the log. */
  async function stop(mode = 'fast') {
    if (!isRunning()) return;
    child.kill(mode === 'fast' ? 'SIGINT' : 'SIGQUIT');
    await once(child, 'exit');
  }

  /** A server that follows this one. Its files are copied during a stop, since not every build has pg_basebackup. */
  async function startStandby() {
    const home = makeFolder();
    await stop();
    execFileSync('cp', ['-R', data, home], options);
    await start();
    writeFiles(join(home, 'data'), { 'standby.signal': '' });
    return launch(home, bin, { ...settings, primary_conninfo: url, wal_retrieve_retry_interval: 100 });
  }

  const abandon = () => child.kill('SIGQUIT');
  async function remove() {
    process.off('exit', abandon);
    await stop('immediate');
    fs.rmSync(folder, { recursive: true, force: true });
  }

  process.on('exit', abandon);
  await start();
  return { url, port, query, start, stop, startStandby, remove };
}
