import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { open } from '../../../src/index.js';
import { bundled } from '../../support/build.js';
import { scratchFolder } from '../../support/scratch.js';

export const binary = () => bundled('src/cli/main.ts', { selfCheck: SELF_CHECK });

/** An empty folder in which to run the built command. */
export function workspace() {
  const folder = scratchFolder();
  const path = (name: string) => join(folder, name);
  const options = { cwd: folder, encoding: 'utf8', maxBuffer: 2 ** 28 } as const;

  const run = (args: string[], { input = '' as string | Buffer, env = {} } = {}) =>
    spawnSync(process.execPath, [binary(), ...args], { ...options, input, env: { ...process.env, ...env } });

  /** Opens a database here with the library, for the length of `use`. */
  function using(name: string, use, openOptions = {}) {
    const db = open(path(name), openOptions);
    try {
      return use(db);
    } finally {
      db.close();
    }
  }

  return {
    folder,
    path,
    run,
    using,
    /** The output of a command that must succeed and say nothing else. */
    ok(...args: string[]) {
      const { status, stdout, stderr } = run(args);
      expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
      return stdout;
    },
    /** The message of a command that must fail with this status, no results and no stack trace. */
    fails(expected: number, ...args: string[]) {
      const { status, stdout, stderr } = run(args);
      expect({ status, stdout }, stderr).toEqual({ status: expected, stdout: '' });
      expect(stderr).not.toMatch(/^\s+at /m);
      return stderr;
    },
    /** Runs a shell command line in which `$CLI` starts the program. */
    shell: (line: string) =>
      spawnSync('bash', ['-c', line], { ...options, env: { ...process.env, CLI: `${process.execPath} ${binary()}` } }),
    store: (name: string, data, openOptions = {}) =>
      using(name, (db) => db.import(data), { type: Array.isArray(data) ? 'array' : 'hash', ...openOptions }),
    /** The data of a database that verifies. */
    stored: (name: string, openOptions = {}) =>
      using(
        name,
        (db) => {
          expect(db.verify().problems).toEqual([]);
          return db.export();
        },
        { create: false, ...openOptions },
      ),
    write: (name: string, content: string | Buffer) => writeFileSync(path(name), content),
    read: (name: string) => readFileSync(path(name)),
    files: () => readdirSync(folder).sort(),
  };
}

export function records(count: number) {
  return Object.fromEntries(Array.from({ length: count }, (_, n) => [`user${n}`, { n, tags: [`t${n}`] }]));
}
