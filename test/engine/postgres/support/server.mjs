// A real PostgreSQL server on a loopback port, with its data in a folder of its own.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import pg from 'pg';
import { findPrograms } from './programs.mjs';

export const PASSWORD = 'open-sesame';
const START_MS = 60_000;

/** PostgreSQL refuses to run as root. */
function account() {
  if (process.getuid?.() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' })));
  return { uid, gid };
}

function makeFolder(user) {
  const reachable = (path) => user.uid === undefined || spawnSync('test', ['-x', path], user).status === 0;
  const folder = fs.mkdtempSync(join([tmpdir(), '/tmp'].find(reachable) ?? tmpdir(), 'dbm-deep-postgres-'));
  if (user.uid !== undefined) fs.chownSync(folder, user.uid, user.gid);
  return folder;
}

async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

/** Starts a server with an empty database. It throws, with the server's log, if that can't be done. */
export async function startServer(settings = {}) {
  const user = account();
  const folder = makeFolder(user);
  const bin = findPrograms(folder, user);
  const data = join(folder, 'data');
  const logFile = join(folder, 'log');
  const passwordFile = join(folder, 'password');
  fs.writeFileSync(passwordFile, PASSWORD);
  fs.chmodSync(passwordFile, 0o644);
  const options = { ...user, cwd: folder, env: { LC_ALL: 'C' } };
  const init = ['-U', 'deep', '-A', 'md5', '--pwfile', passwordFile, '-E', 'UTF8', '--no-sync'];
  execFileSync(join(bin, 'initdb'), ['-D', data, ...init], { ...options, stdio: 'pipe' });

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

  const abandon = () => child.kill('SIGQUIT');
  async function remove() {
    process.off('exit', abandon);
    await stop('immediate');
    fs.rmSync(folder, { recursive: true, force: true });
  }

  process.on('exit', abandon);
  await start();
  return { url, port, query, start, stop, remove };
}
