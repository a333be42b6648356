// A virus scanner, or a reader on Windows, makes the system refuse to rename or remove a file.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connect, expectCode, scratchDatabase } from '../../support/database.js';
import { scratchFile } from '../../support/scratch.js';

/** Returns what ends the refusals. */
function refuse(calls: string[], isRefused: (path: string) => boolean) {
  for (const name of calls) {
    const real = fs[name];
    vi.spyOn(fs, name).mockImplementation((path, ...rest) => {
      if (!isRefused(path)) return real(path, ...rest);
      throw Object.assign(new Error('EPERM: operation not permitted'), { code: 'EPERM', syscall: name });
    });
  }
  const end = () => {
    vi.restoreAllMocks();
    syncBuiltinESMExports();
  };
  syncBuiltinESMExports();
  onTestFinished(end);
  return end;
}

test('a write goes through whichever two renames are refused', () => {
  const db = scratchDatabase({ locking: 'lockfile', defaults: { n: 0 } });
  for (let first = 0; first < 3; first++) {
    let renames = 0;
    const end = refuse(['renameSync'], () => [first, first + 1].includes(renames++));
    db.data.n++;
    db.data.n++;
    end();
  }
  expect(++connect(db).data.n).toBe(7);
});

test('a lock that can not be let go fails no commit, and is let go later', async () => {
  const db = scratchDatabase({ locking: 'lockfile', lockTimeout: 5000, defaults: { n: 0 } });
  const end = refuse(['renameSync', 'unlinkSync'], (path) => path.includes('writer'));
  db.data.n++;
  end();
  const other = connect(db);
  await other.transaction(async () => other.data.n++);
  expect(++db.data.n).toBe(3);
});

test('a backup outlasts passing refusals, and names a lasting one', () => {
  const db = scratchDatabase({ defaults: { n: 1 } });
  const copy = scratchFile();
  let left = 2;
  refuse(['renameSync'], () => left-- > 0);
  db.backup(copy);
  left = Infinity;
  vi.spyOn(process, 'platform', 'get').mockReturnValue('win32');
  expect(expectCode(() => db.backup(copy), 'DEEP_LOCKED').message).toMatch(/another program has it open/);
});
