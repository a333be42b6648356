import { chmodSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { long, scratchFile } from '../support/scratch.js';
import { isOnRealWindows, isUnderWine, kinds } from './actor.js';
import { connected, contents, fileWith, idle, report } from './support.js';

/** Root may write anywhere, so it becomes `nobody`, once it has loaded the packages that `nobody` may not reach. */
function dropPrivileges({ open, options }, warmUp) {
  open(warmUp, { locking: options.locking }).close();
  if (process.getuid?.() !== 0) return;
  process.setgid(65534);
  process.setuid(65534);
}

/** A process on Windows can't become another user. */
const testWithTwoUsers = test.skipIf(isUnderWine || isOnRealWindows);

describe.each(kinds)('with $name', (kind) => {
  test('processes that race to create a file, under different names, all end up in one database', async () => {
    const path = scratchFile();
    const link = scratchFile('link');
    symlinkSync(dirname(path), link);
    const racers = [path, path, `${link}/test.db`, 'test.db'].map((name) => idle(name, kind, { sync: 'never' }));
    await Promise.all(racers.map((racer) => racer.run((_, folder) => process.chdir(folder), dirname(path))));
    const race = ({ open, path, options }, { round, id }) => {
      const db = open(path + round, { ...options, defaults: { arrived: [] } });
      db.data.arrived.push(id);
      db.close();
    };
    const rounds = long ? 200 : 6;
    for (let round = 0; round < rounds; round++) {
      await Promise.all(racers.map((racer, id) => racer.run(race, { round, id })));
      expect(contents(path + round).arrived.sort()).toEqual([0, 1, 2, 3]);
    }
    expect(readdirSync(dirname(path))).toHaveLength(rounds);
    report('races to create', kind, { rounds });
  });

  test('readOnly works for a user who can write neither the file nor its folder', async () => {
    const path = fileWith({ list: [1, 2] });
    const before = readFileSync(path);
    chmodSync(path, 0o444);
    chmodSync(dirname(path), 0o555);
    onTestFinished(() => chmodSync(dirname(path), 0o755));
    const reader = idle(path, kind, { readOnly: true });
    await reader.run(dropPrivileges, scratchFile());
    const seen = await reader.run(({ open, path, options }) => {
      const db = open(path, options);
      const snapshot = db.snapshot();
      const seen = [db.data.list[1], db.export(), snapshot.export(), db.verify().ok, db.stats().fileBytes];
      db.close();
      return seen;
    });
    expect(seen).toEqual([2, { list: [1, 2] }, { list: [1, 2] }, true, before.length]);
    const write = ({ open, path, options }) => open(path, options).data.list.push(3);
    await expect(reader.run(write)).rejects.toMatchObject({ code: 'DEEP_READ_ONLY' });
    expect(readFileSync(path).equals(before)).toBe(true);
    expect(readdirSync(dirname(path))).toEqual(['test.db']);
  });

  testWithTwoUsers("a user takes over the lock of another user's dead process", async () => {
    const path = fileWith({ n: 0 });
    chmodSync(path, 0o666);
    chmodSync(dirname(path), 0o777);
    const [holder, other] = [await connected(path, kind), idle(path, kind)];
    holder.run(({ db }) => db.lock(() => process.kill(process.pid, 'SIGKILL')));
    await Promise.all([holder.ended, other.run(dropPrivileges, scratchFile())]);
    await other.run(({ open, path, options }) => {
      const db = open(path, options);
      db.data.n++;
      db.close();
    });
    expect(contents(path)).toEqual({ n: 1 });
    expect(readdirSync(dirname(path))).toEqual(['test.db']);
  });

  test.each([
    ['calls process.exit', () => process.exit(0)],
    ['runs out of work', () => process.disconnect()],
    ['exits inside a transaction', ({ db, d }) => db.transaction(() => process.exit(d.a.list.push('lost') && 0))],
  ])('a program that never closes, and %s, keeps its commits and leaves only the file', async (_, end) => {
    const path = fileWith({ a: { list: [] } });
    const program = await connected(path, kind);
    await program.run(({ d }) => d.a.list.push('kept'));
    program.run(end);
    expect(await program.ended).toBe(0);
    expect(readdirSync(dirname(path))).toEqual(['test.db']);
    expect(contents(path)).toEqual({ a: { list: ['kept'] } });
  });
});
