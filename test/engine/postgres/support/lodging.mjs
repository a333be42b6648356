// What a server that a test starts needs of the machine: an account, a folder and a port.
import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** PostgreSQL and PgBouncer refuse to run as root. */
export function account() {
  if (process.getuid?.() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' })));
  return { uid, gid };
}

function handOver(path) {
  const { uid, gid } = account();
  if (uid !== undefined) fs.chownSync(path, uid, gid);
  return path;
}

export function makeFolder() {
  const user = account();
  const reachable = (path) => user.uid === undefined || spawnSync('test', ['-x', path], user).status === 0;
  return handOver(fs.mkdtempSync(join([tmpdir(), '/tmp'].find(reachable) ?? tmpdir(), 'dbm-deep-postgres-')));
}

/** For the account alone, as the server demands of a private key. */
export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    fs.writeFileSync(join(folder, name), content, { mode: 0o600 });
    handOver(join(folder, name));
  }
}

export async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}
