import { afterEach } from 'vitest';
import { thresholds as engineThresholds } from '../../engine/contract/thresholds.js';
import { thresholds as storageThresholds } from '../../storage/base/thresholds.js';

const usual = { engine: { ...engineThresholds }, storage: { ...storageThresholds } };

/** Lays other values over the usual thresholds, for every connection of this thread, until the running test ends. */
export function useThresholds({ engine = {}, storage = {} } = {}) {
  Object.assign(engineThresholds, usual.engine, engine);
  Object.assign(storageThresholds, usual.storage, storage);
}

afterEach(() => useThresholds());
