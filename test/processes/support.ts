import { expect } from 'vitest';
import { open } from '../../src/index.js';
import { long, scratchFile } from '../support/scratch.js';
import { foreignSystem, kinds, startActor } from './actor.js';

/** Each lock by itself. The lock file with the kernel's lock on top joins them in the long run. */
export const mainKinds = long ? kinds : [kinds[0], kinds[2]];

/** A closed database that holds `data`. */
export function fileWith(data: object) {
  const path = scratchFile();
  open(path, { defaults: data }).close();
  return path;
}

/** An actor that has not opened the file yet. It has the library's exports, `path`, `options` and `seeded`. */
export function idle(path: string, { locking, addon }, { thread = false, ...options } = {}) {
  return startActor('test/processes/library.ts', { path, options: { locking, ...options } }, { addon, thread });
}

/** An actor with the file open as `db`, and its data as `d`. */
export async function connected(path: string, kind, options = {}) {
  const actor = idle(path, kind, options);
  await actor.run((own) => {
    own.db = own.open(own.path, own.options);
    own.d = own.db.data;
  });
  return actor;
}

export function several(count: number, path: string, kind, options = {}) {
  return Promise.all(Array.from({ length: count }, () => connected(path, kind, options)));
}

/** What a new connection finds in the file, which must verify. */
export function contents(path: string) {
  // This system's locks mean nothing to another's.
  const db = open(path, { readOnly: true, ...(foreignSystem && { locking: false }) });
  try {
    expect(db.verify()).toMatchObject({ ok: true, problems: [] });
    return db.export();
  } finally {
    db.close();
  }
}

export const sum = (numbers: number[]) => numbers.reduce((total, n) => total + n, 0);

/** The long run says how much it covered. */
export function report(what: string, kind, counts: object) {
  if (long) console.log(`${what}, with ${kind.name}: ${JSON.stringify(counts)}`);
}
