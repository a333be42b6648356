// Nothing here uses a timer, `Date` or a stream, since the program also runs where those are faked.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { mkdtempSync, promises } from 'node:fs';
import { join } from 'node:path';
import { open } from 'dbm-deep';

const PATIENCE_SECONDS = 20;

/** The folder for databases, and the commands that start this program and the command line. */
const given = () => JSON.parse(process.env.SURROUNDINGS);

/** A path in an empty folder. */
export const newPath = () => join(mkdtempSync(join(given().data, 'step-')), 'test.db');

/** Lets the event loop go round. */
export const turn = () => promises.access(given().data);

/** Blocks the thread. jsdom has no shared memory, so there it returns at once. */
export function sleep(ms) {
  if (globalThis.SharedArrayBuffer) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

export async function until(condition) {
  const deadline = process.uptime() + PATIENCE_SECONDS;
  while (!condition()) {
    assert.ok(process.uptime() < deadline, `waited in vain for ${condition}`);
    sleep(5);
    await turn();
  }
}

/** Starts this program again, in one of `roles.mjs`. */
export function startRole(...roleAndArguments) {
  const [command, ...args] = given().program;
  const child = spawn(command, [...args, ...roleAndArguments], { stdio: ['ignore', 'ignore', 'inherit'] });
  const ended = new Promise((resolve) => child.once('exit', (code, signal) => resolve(signal ?? code)));
  return { ended, kill: () => child.kill('SIGKILL') };
}

/** Blocks until the command has succeeded, and returns its output. */
export function commandLine(...words) {
  const [command, ...args] = given().commandLine;
  const { status, stdout, stderr } = spawnSync(command, [...args, ...words], { encoding: 'utf8' });
  assert.equal(status, 0, `dbm-deep ${words[0]} ended with ${status}: ${stderr}`);
  return stdout.trim();
}

/** What a new connection finds in the file, which must verify. */
export function contents(path, options = {}) {
  const db = open(path, { ...options, readOnly: true });
  try {
    assert.deepEqual(db.verify(), { ok: true, problems: [] });
    return db.export();
  } finally {
    db.close();
  }
}
