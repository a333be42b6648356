import { beforeEach, describe } from 'vitest';
import { modelTest } from '../../model/model.js';
import { diceOf } from '../../simulation/draw/dice.js';
import { drawn, ENGINE_DRAWS } from '../../simulation/draw/thresholds.js';
import { useThresholds } from '../../support/thresholds.js';
import { factoryOn, useServer } from './support/servers.js';

const factory = factoryOn(useServer());

describe.each([1, 2, 3])('with the small thresholds of seed %i', (seed) => {
  beforeEach(() => useThresholds({ engine: drawn(ENGINE_DRAWS, diceOf(seed)) }));
  modelTest('PostgreSQL', factory, 3);
});
