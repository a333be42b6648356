// Where there is no /proc to ask. kills.test.ts has the plain deaths, of processes and of threads.
import { statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { kinds } from '../../processes/actor.js';
import { connected, contents, fileWith, idle } from '../../processes/support.js';

describe.each(kinds)('with $name', (kind) => {
  test("a dead writer's lock is taken over although a living process has its id", async () => {
    const path = fileWith({ n: 0 });
    const [writer, bystander] = [idle(path, kind), idle(path, kind)];
    const other = await connected(path, kind, { lockTimeout: 5000 });
    // No system can be made to use an id again, so the writer goes by the bystander's from the start.
    const pid = await bystander.run(() => process.pid);
    await writer.run((_, value) => void Object.defineProperty(process, 'pid', { value }), pid);
    const holding = writer.run(({ open, path, options, say, sleep }) => {
      const db = open(path, options);
      db.transaction(() => {
        db.data.n = 100;
        say('holding');
        sleep(60_000);
      });
    });
    await Promise.race([holding, writer.hears()]);
    await writer.kill();
    expect(await other.run(({ db, d }) => db.increment(d, 'n'))).toBe(1);
    expect(contents(path)).toEqual({ n: 1 });
  });

  test("a dead reader's snapshot does not keep the file large", async () => {
    const path = fileWith({ filler: 'x'.repeat(8_000_000) });
    const [reader, writer] = await Promise.all([connected(path, kind), connected(path, kind)]);
    await reader.run((own) => void (own.snapshot = own.db.snapshot()));
    await writer.run(({ d }) => void (d.filler = ''));
    await reader.kill();
    await writer.run(({ db }) => db.optimize());
    expect(statSync(path).size).toBeLessThan(2_000_000);
    expect(contents(path)).toEqual({ filler: '' });
  });
});
