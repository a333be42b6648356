import { statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { handleOf } from '../../../src/handles/handle.js';
import { withoutSelfCheck } from '../../support/self-check.js';
import { fresh, onFile } from '../../support/targets.js';
import { useThresholds } from '../../support/thresholds.js';
import { asideSuite } from './aside-suite.js';

asideSuite('of a file', onFile);

const MB = 2 ** 20;

test('the file stays small while the program holds all that it removes', () => {
  withoutSelfCheck();
  const { d, target } = fresh(onFile, { defaults: { queue: [] } });
  const held = [];
  let largest = 0;
  for (let n = 0; n < 1000; n++) {
    d.queue.push({ n, body: { text: `${n}`.padEnd(40_000, '.') } });
    held.push(d.queue.shift());
    largest = Math.max(largest, statSync(target).size);
  }
  expect(largest).toBeLessThan(20 * MB);
  expect(held.filter(({ n, body }, at) => n !== at || body.text !== `${n}`.padEnd(40_000, '.'))).toEqual([]);
});

test('with no room to set objects aside, they stay in the file', () => {
  withoutSelfCheck();
  useThresholds({ engine: { mostAsideBytes: 2 ** 17, growthBytes: 2 ** 16 }, storage: { tailBytes: 2 ** 16 } });
  const { d } = fresh(onFile, { defaults: { queue: [] } });
  const held = Array.from({ length: 300 }, (_, n) => d.queue.push({ n, text: 'x'.repeat(5000) }) && d.queue.shift());
  expect(held.filter((job) => handleOf(job).aside).length).toBeOneOf(Array.from({ length: 20 }, (_, n) => 7 + n));
  expect(held.map(({ n }) => n)).toEqual([...held.keys()]);
});

test('a use while it is being copied keeps what the use wrote', async () => {
  useThresholds({ engine: { freedPerStep: 4, asideBlockBytes: 256 } });
  const { db, d, connect } = fresh(onFile);
  d.list = Array.from({ length: 500 }, (_, n) => ({ n }));
  const { list } = d;
  const [first] = list;
  delete d.list;
  let uses = 0;
  await db.promises.optimize({ onProgress: () => handleOf(first).aside?.isWhole === false && (first.n = ++uses) });
  d.list = list;
  expect(uses).toBeGreaterThan(0);
  expect([connect().data.list[0].n, list.length]).toEqual([uses, 500]);
});
