import { beforeEach } from 'vitest';
import { modelTest } from '../model/model.js';
import { useThresholds } from '../support/thresholds.js';
import { factoryOn, useServer } from './support.js';

const factory = factoryOn(useServer());

beforeEach(() =>
  useThresholds({
    engine: {
      draftBytes: 1000,
      resortedRows: 3,
      statementRows: 3,
      statementCharacters: 100,
      commitRetries: 1,
      optimisticRuns: 1,
      inlineBytes: 4,
      nearEntries: 2,
      nearRows: 2,
      farEntries: 4,
      farRows: 7,
      lookedUpElements: 1,
      elementsAhead: 3,
      keysPerFetch: 2,
      readsBeforeWalk: 2,
      companions: 2,
      rowsPerCompanion: 1,
      companionStride: 2,
      entriesPerMiss: 2,
      entriesAtOnce: 9,
      prefetchedPerFetch: 2,
      verifiedPerFetch: 50,
      removalsPerSweep: 2,
      sweptPerRound: 3,
      sweepRounds: 2,
    },
  }),
);

modelTest('PostgreSQL with small thresholds', factory, 5);
