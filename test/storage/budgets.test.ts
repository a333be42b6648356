import { expect, test } from 'vitest';
import { Caches } from '../../storage/base/index.js';

const MB = 2 ** 20;

test('room goes to the cache that asks, and moves on with the work, within the limit', () => {
  const caches = new Caches(64 * MB, 'file');
  const names = ['handles', 'hotSectors', 'mapPages', 'blocks', 'sectors', 'pastSectors'];
  const trimmed = new Set();
  for (const name of names) caches.add(name, () => ({ bytes: 0, clear() {}, trim: () => trimmed.add(name) }));
  const megabytesOf = (name) => caches.budget(name).bytes / MB;
  const work = (name) => {
    for (let left = 2000; left > 0; left--) caches.budget(name).ask(2 ** 16);
  };
  work('handles');
  expect([megabytesOf('handles') > 50, [...trimmed]]).toEqual([true, []]);
  work('hotSectors');
  expect([megabytesOf('hotSectors') > 50, megabytesOf('handles') > 5, [...trimmed]]).toEqual([true, true, ['handles']]);
  work('handles');
  expect(megabytesOf('handles')).toBeGreaterThan(50);
  expect(names.reduce((sum, name) => sum + megabytesOf(name), 0)).toBe(64);
});
