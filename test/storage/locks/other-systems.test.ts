// What other systems lack, taken away from a process on this one.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test } from 'vitest';
import { KernelMutex } from '../../../storage/locks/kernel/kernel-mutex.js';
import { State, Word } from '../../../storage/locks/kernel/lease-cell.js';
import { KernelLocks } from '../../../storage/locks/side/kernel.js';
import { bundled } from '../../support/build.js';
import { openForTest } from '../../support/database.js';
import { scratchFile } from '../../support/scratch.js';

const urlOf = (entry: string) => JSON.stringify(pathToFileURL(bundled(entry)));
const printedBy = (program: string) =>
  JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', program], { encoding: 'utf8' }));

test('where the kernel locks whole files only, a share keeps writers out and still lets its holder write', () => {
  const path = scratchFile();
  const start = `const { platform } = process;
    Object.defineProperty(process, 'platform', { value: 'darwin' });
    const { open } = await import(${urlOf('src/index.ts')});
    Object.defineProperty(process, 'platform', { value: platform });
    const db = open(${JSON.stringify(path)}, { locking: 'os', lockTimeout: 50, defaults: { n: 0 } });`;
  const rival = `${start} try { db.data.n += 10; console.log('wrote'); } catch ({ code }) { console.log(code); }`;
  const program = `${start}
    const { execFileSync } = await import('node:child_process');
    const rival = () => String(execFileSync(process.execPath, ['--input-type=module', '-e', ${JSON.stringify(rival)}])).trim();
    const during = db.lock(() => { db.data.n++; return rival(); }, { shared: true });
    console.log(JSON.stringify([during, rival()]));`;
  expect(printedBy(program)).toEqual(['DEEP_LOCKED', 'wrote']);
  expect(openForTest(path).data.n).toBe(11);
});

test('without /proc, an owner is dead only if its process id is gone', () => {
  const program = `import fs from 'node:fs';
    import { spawnSync } from 'node:child_process';
    import { syncBuiltinESMExports } from 'node:module';
    for (const name of ['readFileSync', 'readlinkSync']) {
      const real = fs[name];
      fs[name] = (path, ...rest) => real(String(path).startsWith('/proc/') ? '/no/such/file' : path, ...rest);
    }
    syncBuiltinESMExports();
    const { hasDied, thisThread } = await import(${urlOf('storage/locks/side/owner.ts')});
    const [self, pid] = [thisThread(), String(spawnSync('true').pid)];
    const owners = [self, { ...self, pid }, { ...self, pid, host: 'another' }];
    console.log(JSON.stringify([self.started, ...owners.map((owner) => hasDied(owner))]));`;
  expect(printedBy(program)).toEqual(['', false, true, false]);
});

test('the keeper leaves a lease alone while it is in use, and ends it once it is idle', async () => {
  const path = scratchFile();
  const [owner, rival] = [0, 1].map(() => new KernelMutex(KernelLocks.on(openSync(path, 'w+'))));
  const cell = new Int32Array(new SharedArrayBuffer(4 * Word.Count));
  cell[Word.Watching] = -1;
  cell[Word.Fd] = owner.fd;
  owner.tryLock();
  const keeper = new Worker(bundled('storage/locks/kernel/lease-keeper.ts'), {
    workerData: { cell, ...owner.description },
  });
  onTestFinished(async () => {
    await keeper.terminate();
    for (const { fd } of [owner, rival]) closeSync(fd);
  });
  await once(keeper, 'online');
  await expect.poll(() => Atomics.load(cell, Word.Watching), { timeout: 20_000 }).toBe(0);
  const wake = () => {
    Atomics.store(cell, Word.Watching, 1);
    Atomics.notify(cell, Word.Watching);
  };
  wake();
  for (let uses = 0; uses < 2_000_000; uses++) Atomics.add(cell, Word.Uses, 1);
  expect(rival.tryLock()).toBe(false);
  Atomics.store(cell, Word.State, State.Idle);
  wake();
  await expect.poll(() => Atomics.load(cell, Word.State), { timeout: 20_000 }).toBe(State.None);
  expect(rival.tryLock()).toBe(true);
});
