import fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { publishOver } from '../../src/cli/io/temporary-file.js';
import { isSameFile } from '../../storage/device/file-names.js';
import { failsWithIo } from '../faults/support/failing-disk.js';
import { openOn } from '../faults/support/open-on.js';
import { lifeOf, recover } from '../faults/support/power-cuts.js';
import { seeded } from '../support/random.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';

afterEach(() => vi.restoreAllMocks());

const BACKUP_CALLS = ['openSync', 'readSync', 'writeSync', 'ftruncateSync', 'fdatasyncSync', 'fsyncSync', 'renameSync'];

function systemError(code: string, syscall: string): Error {
  return Object.assign(new Error(code), { code, syscall });
}

const diskFull = (syscall: string) => systemError('ENOSPC', syscall);

test('short reads and writes are carried on to the end', () => {
  const path = scratchFile();
  for (const call of ['readSync', 'writeSync'] as const) {
    const real = fs[call];
    vi.spyOn(fs, call).mockImplementation((fd, bytes, start, length, at) =>
      real(fd, bytes, start, Math.min(length, 100), at),
    );
  }
  const data = { long: 'x'.repeat(40_000), short: 1 };
  openOn(path, { defaults: data, locking: false }).close();
  const db = openOn(path, { locking: false });
  expect([db.export(), db.verify().ok]).toEqual([data, true]);
  db.close();
});

test('a full disk is DEEP_IO with its cause, and the write changes nothing', () => {
  const db = openOn(scratchFile(), { defaults: { n: 1 }, locking: false });
  const cause = diskFull('write');
  vi.spyOn(fs, 'writeSync').mockImplementationOnce(() => {
    throw cause;
  });
  expect(() => db.data.n++).toThrow(expect.objectContaining({ code: 'DEEP_IO', cause }));
  db.data.n++;
  expect([db.data.n, db.verify().ok]).toEqual([2, true]);
  db.close();
});

test('a failure at any step of a backup leaves the earlier backup or the new one, and nothing else', () => {
  const life = lifeOf({ options: { sync: 'never' } }, seeded(1), 10);
  life.open();
  const folder = scratchFolder();
  const path = join(folder, 'copy.db');
  life.db.backup(path);
  const [earlier, bytes] = [life.moment, fs.readFileSync(path)];
  life.work(seeded(2), 3);
  let failures = 0;
  for (let calls = 0, left = -1; left < 0; calls++) {
    fs.writeFileSync(path, bytes);
    left = calls;
    const descriptors = new Set<number>();
    for (const call of [...BACKUP_CALLS, 'closeSync']) {
      const real = fs[call];
      vi.spyOn(fs, call).mockImplementation((...given) => {
        if (call === 'closeSync') expect(descriptors.delete(given[0])).toBe(true);
        else if (left-- === 0) throw diskFull(call);
        const result = real(...given);
        if (call === 'openSync') descriptors.add(result);
        return result;
      });
    }
    const failed = failsWithIo(() => life.db.backup(path));
    vi.restoreAllMocks();
    if (failed) failures++;
    expect([fs.readdirSync(folder), descriptors.size]).toEqual([['copy.db'], 0]);
    recover(fs.readFileSync(path), {}, failed ? [earlier, life.moment] : [life.moment]);
  }
  expect(failures).toBeGreaterThan(10);
  life.check();
  life.close();
});

test('a backup is synced before it gets its name, and its name afterwards', () => {
  const db = openOn(':memory:', { defaults: { n: 1 } });
  const path = scratchFile();
  const order: string[] = [];
  for (const call of ['writeSync', 'ftruncateSync', 'fdatasyncSync', 'fsyncSync', 'renameSync']) {
    const real = fs[call];
    vi.spyOn(fs, call).mockImplementation((...given) => order.push(call) && real(...given));
  }
  db.backup(path);
  expect(order.slice(-3)).toEqual(['fdatasyncSync', 'renameSync', 'fsyncSync']);
  db.close();
});

test("a new file's name is synced before it is written to", () => {
  const [syncFolder, write] = [vi.spyOn(fs, 'fsyncSync'), vi.spyOn(fs, 'writeSync')];
  openOn(scratchFile(), { locking: false }).close();
  expect(syncFolder).toHaveBeenCalledBefore(write);
});

test('a read-only connection can flush where only a descriptor that may write can sync', async () => {
  const path = scratchFile();
  const writer = openOn(path, { defaults: { n: 0 }, locking: false, sync: 'never' });
  const [realOpen, readOnly, synced] = [fs.openSync, new Map<number, boolean>(), vi.fn()];
  vi.spyOn(process, 'platform', 'get').mockReturnValue('win32');
  vi.spyOn(fs, 'openSync').mockImplementation((name, flags, mode) => {
    const fd = realOpen(name, flags, mode);
    readOnly.set(fd, flags !== 'r+' && !(Number(flags) & fs.constants.O_RDWR));
    return fd;
  });
  vi.spyOn(fs, 'fdatasyncSync').mockImplementation((fd) => {
    if (readOnly.get(fd)) throw systemError('EPERM', 'fdatasync');
    synced();
  });
  const reader = openOn(path, { readOnly: true, locking: false });
  reader.flush();
  writer.data.n++;
  await reader.promises.flush();
  expect(synced).toHaveBeenCalledTimes(2);
  for (const db of [reader, writer]) db.close();
});

test.each([
  ['EINVAL', true],
  ['EPERM', true],
  ['EIO', false],
  ['EMFILE', false],
])('when syncing a folder gives %s, a draft counts as published: %s', (code, published) => {
  const [draft, path] = [scratchFile(), scratchFile()];
  fs.writeFileSync(draft, '');
  vi.spyOn(fs, 'fsyncSync').mockImplementation(() => {
    throw systemError(code, 'fsync');
  });
  expect(failsWithIo(() => publishOver(draft, path))).toBe(!published);
});

test('files whose numbers are missing, or equal only as doubles, are not the same', () => {
  const file = (ino: bigint) => ({ dev: 1n, ino }) as fs.BigIntStats;
  expect(isSameFile(file(2n ** 60n), file(2n ** 60n))).toBe(true);
  expect(isSameFile(file(2n ** 60n), file(2n ** 60n + 1n))).toBe(false);
  expect(isSameFile(file(0n), file(0n))).toBe(false);
});
