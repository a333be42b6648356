import { afterAll, describe, expect, test } from 'vitest';
import { thresholds as engine } from '../../engine/contract/thresholds.js';
import { thresholds as storage } from '../../storage/base/thresholds.js';
import { long } from '../support/scratch.js';
import { diceOf } from './draw/dice.js';
import { drawn, ENGINE_DRAWS, STORAGE_DRAWS } from './draw/thresholds.js';
import { Runner, reportOf } from './runner.mjs';

const SEEDS = Array.from({ length: long ? 16 : 8 }, (_, at) => at + 1);
/** Each new threshold or operation gives every seed another course, so the first few may miss a rare outcome. */
const MOST_SEEDS = 24;
const TIMEOUT_MS = 400_000;

describe.each([
  ['storage', storage, STORAGE_DRAWS],
  ['engine', engine, ENGINE_DRAWS],
])('the thresholds of the %s', (_layer, usual, draws) => {
  test('each has a draw in test/simulation/draw/thresholds.ts', () => {
    expect(Object.keys(draws).sort()).toEqual(Object.keys(usual).sort());
  });

  test('each is drawn below its usual value by a quick seed', () => {
    const all = SEEDS.map((seed) => drawn(draws, diceOf(seed)));
    expect(Object.keys(draws).filter((name) => all.every((each) => each[name] >= usual[name]))).toEqual([]);
  });
});

const runner = await Runner.start();
const results = [];
afterAll(() => runner.close());

async function run(seed: number) {
  const start = performance.now();
  const result = await runner.run(seed);
  results.push({ ...result, duration: performance.now() - start });
  if (result.failure) expect.fail(reportOf(result));
}

test.each(SEEDS)('the whole system agrees with the model: seed %i', { timeout: TIMEOUT_MS }, run);

test('a seed writes the same bytes in a new process as after other seeds', { timeout: TIMEOUT_MS }, async () => {
  const { seed, digest } = results.slice(1).toSorted((a, b) => a.duration - b.duration)[0];
  runner.endProcess();
  expect(await runner.run(seed)).toMatchObject({ digest });
});

test('the seeds above, or the next few, reach the rare outcomes', { timeout: TIMEOUT_MS }, async () => {
  const rare = [
    'conflicts',
    'commits onto a later version',
    'refusals by a constraint',
    'cuts that lost commits',
    'objects brought back',
    'queries by an index',
    'refusals by a schema',
    'migrations',
    'commits by expiry',
  ];
  const missed = () => rare.filter((outcome) => !results.some(({ counts }) => outcome in counts));
  for (let seed = SEEDS.length + 1; seed <= MOST_SEEDS && missed().length > 0; seed++) await run(seed);
  expect(missed()).toEqual([]);
});
