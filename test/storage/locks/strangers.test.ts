import { cpSync, existsSync, linkSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { NO_ADDON_ADDRESS } from '../../../storage/format/identity.js';
import { kinds, startActor } from '../../processes/actor.js';
import { openForTest } from '../../support/database.js';
import { scratchFile } from '../../support/scratch.js';

const [kernel, lockFile, noAddon] = kinds;

function newFile() {
  const path = scratchFile();
  openForTest(path, { defaults: { list: [] } }).close();
  return path;
}

/** A process whose `push` gives the values that were acknowledged, and the codes of the refusals. */
async function writer(path: string, { locking, addon }) {
  const actor = startActor('test/processes/library.ts', { path, locking }, { addon });
  await actor.run((own) => {
    own.db = own.open(own.path, { locking: own.locking });
  });
  const pushAll = ({ db }, values) => {
    const outcome = { stored: [], refusals: [] };
    for (const value of values) {
      try {
        db.data.list.push(value);
        outcome.stored.push(value);
      } catch (error) {
        if (outcome.refusals.push(error.code) === 2) break;
      }
    }
    return outcome;
  };
  return { ...actor, push: (...values) => actor.run(pushAll, values), close: () => actor.run(({ db }) => db.close()) };
}

const stored = (...values) => ({ stored: values, refusals: [] });
const refused = { stored: [], refusals: ['DEEP_LOCKED'] };
const listIn = (path: string) => openForTest(path, { readOnly: true }).export().list;

/** The same file with a lock folder of its own, as a container has that mounts just the file. */
function linkTo(path: string) {
  const link = scratchFile();
  linkSync(path, link);
  return link;
}

const pairs = [
  [noAddon, noAddon],
  [noAddon, kernel],
  [kernel, noAddon],
  [noAddon, lockFile],
  [lockFile, noAddon],
].map(([first, second]) => ({ first, second }));

describe.runIf(process.platform === 'linux')('writers with different lock folders', () => {
  test.each(pairs)('$first.name bars $second.name until it closes or dies', async ({ first, second }) => {
    const path = newFile();
    const [a, b, c] = await Promise.all([writer(path, first), writer(linkTo(path), second), writer(path, first)]);
    expect(await a.push(1)).toEqual(stored(1));
    expect(await b.push(2)).toEqual(refused);
    expect(await a.push(3)).toEqual(stored(3));
    await a.close();
    expect(await b.push(4)).toEqual(stored(4));
    expect(await c.push(5)).toEqual(refused);
    await b.kill();
    expect(await c.push(6)).toEqual(stored(6));
    expect(listIn(path)).toEqual([1, 3, 4, 6]);
  });

  test.each([...pairs.slice(0, 2), { first: lockFile, second: kernel }])(
    '$first.name and $second.name that start together lose nothing',
    async ({ first, second }) => {
      const path = newFile();
      const both = await Promise.all([writer(path, first), writer(linkTo(path), second)]);
      const values = (index: number) => Array.from({ length: 300 }, (_, n) => 2 * n + index);
      const outcomes = await Promise.all(both.map((each, index) => each.push(...values(index))));
      const acknowledged = outcomes.flatMap((outcome) => outcome.stored);
      expect(listIn(path).sort()).toEqual(acknowledged.sort());
      expect(acknowledged.length).toBeGreaterThanOrEqual(first.addon ? 600 : 298);
    },
  );

  test.each([
    ['deleted', (folder) => rmSync(folder, { recursive: true })],
    [
      'replaced',
      (folder) => {
        renameSync(folder, `${folder}.old`);
        cpSync(`${folder}.old`, folder, { recursive: true, filter: (name) => !/alive\.\d/.test(name) });
        rmSync(`${folder}/writer`, { recursive: true });
      },
    ],
  ])('a lock that is %s under its holder lets nobody write over another', async (_, lose) => {
    const path = newFile();
    const [a, b] = await Promise.all([writer(path, noAddon), writer(path, noAddon)]);
    expect([await a.push(1), await b.push(2)]).toEqual([stored(1), stored(2)]);
    const holding = a.run(({ db, say, sleep, fs, path }) =>
      db.transaction(() => {
        db.data.list.push('overtaken');
        say('holding');
        while (!fs.existsSync(`${path}.go`)) sleep(1);
      }),
    );
    await a.hears();
    lose(`${path}.locks`);
    const meanwhile = await b.push(3);
    await b.run(({ fs, path }) => fs.writeFileSync(`${path}.go`, ''));
    await expect(holding).rejects.toMatchObject({ code: 'DEEP_IO' });
    expect([await a.push(4), await b.push(5)]).toEqual([stored(4), stored(5)]);
    expect(listIn(path)).toEqual([1, 2, ...meanwhile.stored, 4, 5]);
  });

  test('a writer with the addon whose folder was deleted still bars one without', async () => {
    const path = newFile();
    const [a, b] = await Promise.all([writer(path, kernel), writer(path, noAddon)]);
    await a.push(1);
    rmSync(`${path}.locks`, { recursive: true });
    expect([await b.push(2), await a.push(3)]).toEqual([refused, stored(3)]);
  });

  test('writers of one folder work together, and the next with the addon clears the sign', async () => {
    const path = newFile();
    const all = await Promise.all([lockFile, noAddon, noAddon, lockFile].map((kind) => writer(path, kind)));
    for (const [index, each] of all.entries()) expect(await each.push(index)).toEqual(stored(index));
    for (const each of all) await each.close();
    expect([readFileSync(path)[NO_ADDON_ADDRESS], existsSync(`${path}.locks`)]).toEqual([1, false]);
    openForTest(path).data.list.push(4);
    expect([readFileSync(path)[NO_ADDON_ADDRESS], listIn(path)]).toEqual([0, [0, 1, 2, 3, 4]]);
  });
});
