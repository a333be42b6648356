import './support/open-on.js';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { expectCode } from '../support/database.js';
import { seeded } from '../support/random.js';
import { long, scratchFile } from '../support/scratch.js';
import { optimize } from './support/actions.js';
import { Disk, Platter } from './support/disk.js';
import { keptVersions, textOf } from './support/moment.js';
import { KEY, openOn } from './support/open-on.js';
import { recover } from './support/power-cuts.js';
import { Recording } from './support/recording.js';

function afterPowerCut(life: Recording, random): Recording {
  const platter = new Platter(life.start);
  const entries = life.entries.slice(0, Math.max(1, life.entries.length - random.below(12)));
  for (const { step } of entries) if (step) platter.take(step);
  life.kill();
  const bytes = platter.afterPowerCut(random);
  const allowed = entries.at(-1)?.allowed ?? [life.moment];
  return new Recording(life.setup, bytes, recover(bytes, life.setup.options, allowed));
}

function expectOthersDropped({ db, moment }: Recording, random): void {
  const number = random.below(moment.current.number + 1);
  if (keptVersions(moment).some((version) => version.number === number)) return;
  const { message } = expectCode(() => db.snapshot(number), 'DEEP_NOT_FOUND');
  for (const kept of [moment.current.number, ...Object.keys(moment.tags)]) expect(message).toContain(String(kept));
}

test.each(Array.from({ length: long ? 12 : 2 }, (_, seed) => seed))(
  'every kept version equals its plain copy, whatever happens: seed %i',
  (seed) => {
    const random = seeded(seed);
    const options = { sync: random.pick(['commit', 'never'] as const), encryptionKey: seed % 2 ? KEY : undefined };
    const backup = scratchFile();
    const limits = [0, 1, 2, 5, 20];
    let life = new Recording({ options, versions: true, indexes: seed % 4 < 2 });
    life.open(5);
    for (let round = 0; round < (long ? 100 : 30); round++) {
      life.work(random, 1);
      // A snapshot of the past stays what it is, also once its version is dropped.
      const version = random.pick(keptVersions(life.moment));
      const held = round % 3 === 0 ? life.db.snapshot(version.number) : undefined;
      life.work(random, 1 + random.below(20));
      if (held) expect(textOf(held.export())).toBe(version.text);
      held?.close();
      life.check();
      expectOthersDropped(life, random);

      const event = random.below(6);
      if (event === 0) life.perform(optimize(life.moment));
      if (event === 1) life.db.backup(backup);
      if (event === 1) recover(readFileSync(backup), options, [life.moment]);
      if (event === 2) life.close();
      if (event === 3) life.kill();
      if (event === 4) life = afterPowerCut(life, random);
      if (event >= 2 && event <= 4) life.open(random() < 0.5 ? random.pick(limits) : undefined);
    }
    life.check();
    life.close();
  },
);

const PAGE_BYTES = 3000;
const PAGES = 100;

function pagesIn(disk: Disk, options = {}) {
  const db = openOn(disk.connect(), { sync: 'never', ...options });
  const rewrite = (count: number, letter: string) =>
    db.transaction(() => {
      for (let at = 0; at < count; at++) db.data[`p${at}`] = letter.repeat(PAGE_BYTES);
    });
  return { db, rewrite, packed: () => db.optimize().bytesAfter };
}

test('a tag costs what has changed since, and gives it back when dropped', () => {
  const { db, rewrite, packed } = pagesIn(new Disk());
  rewrite(PAGES, 'a');
  const [bytes, { sectors }] = [packed(), db.stats()];
  db.tag('old');
  expect(db.stats().history.pinnedBytes).toBe(0);
  for (const letter of 'bcd') rewrite(PAGES / 2, letter);
  const changed = (PAGES / 2) * PAGE_BYTES;
  expect(db.stats().history.pinnedBytes).toBeGreaterThan(changed);
  expect(packed() - bytes).toBeLessThan(1.3 * changed);
  db.untag('old');
  expect(packed()).toBeLessThan(1.1 * bytes);
  expect(db.stats()).toMatchObject({ sectors, history: { pinnedBytes: 0 } });
  db.close();
});

test('versions that leave the history give their space back', () => {
  const disk = new Disk();
  const { db, rewrite, packed } = pagesIn(disk, { history: 3 });
  for (const letter of 'abcdef') rewrite(PAGES, letter);
  const kept = packed() / (PAGES * PAGE_BYTES);
  expect(kept).toBeGreaterThan(3);
  expect(kept).toBeLessThan(3.8);
  db.close();
  const off = pagesIn(disk, { history: 0 });
  expect(off.db.stats().history).toEqual({ versions: 1, tags: 0, pinnedBytes: 0 });
  expect(off.packed() / (PAGES * PAGE_BYTES)).toBeLessThan(1.3);
  off.db.close();
});
