// What the library leaves alone in the process, and what it gives back.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterEach, expect, test, vi } from 'vitest';
import { open } from '../../src/index.js';
import { bundled } from '../support/build.js';
import { connect, expectCode, openForTest, scratchDatabase, spoiledOnPurpose, targetOf } from '../support/database.js';
import { collectGarbage } from '../support/garbage.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { useThresholds } from '../support/thresholds.js';

afterEach(() => vi.useRealTimers());

function printedBy(program: string, limit = 'true') {
  const source = `import { open } from '${pathToFileURL(bundled('src/index.ts', { selfCheck: false }))}'; ${program}`;
  const command = `${limit} && exec "$0" --input-type=module -e "$1"`;
  return JSON.parse(
    execFileSync('sh', ['-c', command, process.execPath, source], { encoding: 'utf8', cwd: scratchFolder() }),
  );
}

test('churn and optimize force no garbage collection', () => {
  const [forced, bytesAfter] = printedBy(`import { constants, PerformanceObserver } from 'node:perf_hooks';
    const observer = new PerformanceObserver(() => {});
    observer.observe({ entryTypes: ['gc'] });
    const db = open('a.db', { sync: 'never' });
    for (let n = 0; n < 40; n++) (db.data.big = { text: String(n).padEnd(2 ** 20) }), db.data.big.text;
    delete db.data.big;
    const { bytesAfter } = db.optimize();
    await new Promise(setImmediate);
    const forced = observer.takeRecords().filter(({ detail }) => detail.flags & constants.NODE_PERFORMANCE_GC_FLAGS_FORCED);
    console.log(JSON.stringify([forced.length, bytesAfter]));`);
  expect(forced).toBe(0);
  expect(bytesAfter).toBeLessThan(16_384);
});

test('a connection for each request, never closed, does not run out of descriptors', () => {
  const program = `const kept = [];
    for (let n = 0; n < 400; n++) {
      const db = open(n % 2 ? 'shared.db' : n % 20 + '.db', { sync: 'never', defaults: { todo: [], done: [] } });
      db.data.todo.push({ n });
      db.data.done.push(db.data.todo.shift());
      kept.push(db);
    }
    console.log(JSON.stringify([kept[0].data.done.length, kept[1].data.done.length, kept[1].verify().ok]));`;
  expect(printedBy(program, 'ulimit -n 200')).toEqual([20, 200, true]);
});

test('a dropped connection is closed once it is collected', async () => {
  const path = scratchFile();
  (() => {
    open(path, { warnings: false }).data.n = 1;
  })();
  expect(existsSync(`${path}.locks`)).toBe(true);
  await vi.waitUntil(() => collectGarbage() ?? !existsSync(`${path}.locks`), { timeout: 20_000 });
  expect(openForTest(path).data.n).toBe(1);
});

/** Opens enough others for all idle connections to be parked. */
function crowdOut() {
  useThresholds({ engine: { residentFiles: 2 } });
  for (const _ of [0, 1, 2, 3]) scratchDatabase();
}

test('a parked connection goes on where it was, with what it had removed', () => {
  const db = scratchDatabase({ defaults: { item: { n: 1 } } });
  const { item } = db.data;
  delete db.data.item;
  crowdOut();
  expect(readdirSync(join(targetOf(db), '..'))).toEqual(['test.db']);
  const other = connect(db);
  other.data.more = 1;
  other.optimize();
  db.data.item = item;
  expect(other.export()).toEqual({ more: 1, item: { n: 1 } });
});

test('a parked connection never takes another file for its own', () => {
  const db = spoiledOnPurpose(scratchDatabase({ defaults: { n: 1 } }));
  const copy = scratchFile();
  db.backup(copy);
  crowdOut();
  renameSync(copy, targetOf(db));
  expect(expectCode(() => db.data.n++, 'DEEP_IO').message).toMatch(/replaced.*Open it again/);
  expect(connect(db).data.n).toBe(1);
});

test('a connection with a snapshot or a lock is not parked', () => {
  const [reading, locking] = [0, 1].map(() => scratchDatabase({ defaults: { n: 1 } }));
  const snapshot = reading.snapshot();
  locking.lock(crowdOut);
  expect([reading, locking].map((db) => existsSync(`${targetOf(db)}.locks`))).toEqual([true, true]);
  snapshot.close();
});

test('fake timers stall nothing, and their dates are stored', async () => {
  const db = scratchDatabase();
  vi.useFakeTimers({ now: 5000 });
  const heard = new Promise((resolve) => db.watch(db.data, resolve));
  const made = new Date();
  await db.transaction(async () => Object.assign(db.data, { first: made }));
  await db.promises.optimize();
  await heard;
  expect(vi.getTimerCount()).toBe(0);
  vi.useRealTimers();
  db.data.second = made;
  expect(connect(db).export()).toEqual({ first: new Date(5000), second: new Date(5000) });
});

test('a listed class that is loaded again takes the place of the old one', () => {
  const load = (greeting) =>
    class User {
      greet() {
        return greeting;
      }
    };
  const [Before, After] = [load('hello'), load('welcome')];
  const db = scratchDatabase({ classes: { User: Before } });
  db.data.users = [new Before(), new After(), new Before()];
  expect(db.data.users.map((user) => user instanceof After && user.greet())).toEqual(['welcome', 'welcome', 'welcome']);
  const Unrelated = class User {
    save() {}
  };
  for (const Other of [Unrelated, class User extends After {}])
    expectCode(() => db.data.users.push(new Other()), 'DEEP_UNSUPPORTED_VALUE');
});
