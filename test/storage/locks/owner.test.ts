import { spawnSync } from 'node:child_process';
import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { newMemberName, thisThread } from '../../../storage/locks/side/owner.js';
import { scratchFile } from '../../support/scratch.js';
import { here } from './support.js';

const gone = String(spawnSync(process.execPath, ['-e', '']).pid);
const ended = { pid: gone, thread: gone };

/** A file whose lock was taken long ago, by an owner that differs from this thread in the given ways. */
function lockedBy(differences: object) {
  const path = scratchFile();
  const lock = join(`${path}.locks`, 'writer');
  mkdirSync(lock, { recursive: true });
  writeFileSync(join(lock, newMemberName({ ...thisThread(), ...differences })), '');
  utimesSync(lock, 0, 0);
  return here(path, { locking: 'lockfile', lockTimeout: 0 });
}

// Only Linux tells the boot and when a thread started.
const provedOnLinux = [
  ['its process id went to a new process', { started: '1' }],
  ['its thread has ended', { thread: gone }],
  ['the host was booted since', { boot: 'earlier' }],
];

test.each([['its process has ended', ended], ...(process.platform === 'linux' ? provedOnLinux : [])])(
  'a lock is taken over when %s',
  (_, differences) => expect(lockedBy(differences).tryLock()).toBe(true),
);

test.each([
  ['is alive', {}],
  ['is on another host', { ...ended, host: 'other', boot: 'other' }],
  ['is in another pid namespace', { ...ended, scope: 'other' }],
])('a lock of any age stays when its owner %s', (_, differences) => {
  expect(() => lockedBy(differences).lock()).toThrow(/DEEP_LOCKED.*process \d+.*delete .*test\.db\.locks/);
});
