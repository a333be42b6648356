import { afterAll, describe, expect, test } from 'vitest';
import { thresholds as engine } from '../../engine/contract/thresholds.js';
import { thresholds as storage } from '../../storage/base/thresholds.js';
import { diceOf } from './draw/dice.js';
import { drawn, ENGINE_DRAWS, STORAGE_DRAWS } from './draw/thresholds.js';
import { Runner, reportOf } from './runner.mjs';

const SEEDS = Array.from({ length: 16 }, (_, at) => at + 1);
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

test.each(SEEDS)('the whole system agrees with the model: seed %i', { timeout: TIMEOUT_MS }, async (seed) => {
  const result = await runner.run(seed);
  results.push(result);
  if (result.failure) expect.fail(reportOf(result));
});

test('a seed writes the same bytes in a new process as after other seeds', { timeout: TIMEOUT_MS }, async () => {
  const { seed, digest } = results.at(-1);
  runner.endProcess();
  expect(await runner.run(seed)).toMatchObject({ digest });
});

test('the seeds above reached the rare outcomes', () => {
  const reached = results.flatMap(({ counts }) => Object.keys(counts));
  const rare = [
    'conflicts',
    'commits onto a later version',
    'refusals by a constraint',
    'cuts that lost commits',
    'objects brought back',
    'queries by an index',
  ];
  expect(rare.filter((outcome) => !reached.includes(outcome))).toEqual([]);
});
