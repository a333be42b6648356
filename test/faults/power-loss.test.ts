import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { seeded } from '../support/random.js';
import { long } from '../support/scratch.js';
import { withoutSelfCheck } from '../support/self-check.js';
import { KEY } from './support/open-on.js';
import { type Counts, cutEverywhere, lifeOf } from './support/power-cuts.js';

const PHASES = ['create', 'commit', 'bulk commit', 'checkpoint', 'cleaning', 'optimize', 'close', 'after recovery'];
const MODES = ['always', 'commit', 'never'] as const;
const FEATURES = [
  { name: 'history and tags', versions: true },
  { name: 'indexes and encryption', indexes: true, encryptionKey: KEY },
  { name: 'no extras' },
];
/** In actions. Only a long life gets as far as cleaning; a short one has small files, which are quick to check. */
const [LONG_LIFE, SHORT_LIFE] = [90, 3];
const LONG_RUN_STATES = 100_000;
const TIMEOUT_MS = 1_200_000;

const counts: Counts = {};
const total = (field: 'steps' | 'states') => Object.values(counts).reduce((sum, count) => sum + count[field], 0);

describe.each(MODES)("with sync: '%s'", (sync) => {
  const mode = MODES.indexOf(sync);
  for (const [kind, { name, encryptionKey, ...features }] of FEATURES.entries()) {
    test(`a power cut at any step leaves a whole commit that is recent enough: ${name}`, {
      timeout: TIMEOUT_MS,
    }, async () => {
      // The short lives keep it.
      if (!long && kind === mode) withoutSelfCheck();
      const random = seeded(mode * FEATURES.length + kind);
      const live = (length: number, cutsPerStep: number, againRate: number) => {
        const life = lifeOf({ ...features, options: { sync, encryptionKey } }, random, length);
        cutEverywhere(life, random, { cutsPerStep, againRate }, counts);
      };
      const goal = (LONG_RUN_STATES * (mode * FEATURES.length + kind + 1)) / (MODES.length * FEATURES.length);
      if (long) live(LONG_LIFE, 2, 0.01);
      else live(kind === mode ? LONG_LIFE : SHORT_LIFE, 1, 0.005);
      while (long && total('states') < goal) {
        // Whatever a WeakRef or a queued callback leads to stays in memory until the event loop has had a turn.
        await setImmediate();
        live(SHORT_LIFE, 16, 0.001);
      }
    });
  }
});

test('the cuts above fell in every phase', () => {
  expect(Object.keys(counts)).toEqual(expect.arrayContaining(PHASES));
  if (long) console.table({ ...counts, all: { steps: total('steps'), states: total('states') } });
});
