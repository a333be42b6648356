import { expect, test } from 'vitest';
import { expectCode } from '../support/database.js';
import { Disk } from './support/disk.js';
import { openOn } from './support/open-on.js';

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

test('the refusal of a dropped version names those that are kept', () => {
  const { db, rewrite } = pagesIn(new Disk(), { history: 2 });
  db.tag('first');
  for (const letter of 'abcdefg') rewrite(1, letter);
  const { message } = expectCode(() => db.snapshot(2), 'DEEP_NOT_FOUND');
  for (const kept of [db.version, 'first']) expect(message).toContain(String(kept));
  db.close();
});
