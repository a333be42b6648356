import { vi } from 'vitest';
import { open } from '../../../src/index.js';
import { useThresholds } from '../../support/thresholds.js';

// A test imports this file before anything else that loads the library, or the library misses the replacement.

const next = vi.hoisted(() => ({ internals: undefined }));

vi.mock('../../../engine/sector/index.js', async (original) => {
  const real = await original<typeof import('../../../engine/sector/index.js')>();
  return { ...real, openSectorEngine: (path, options) => real.openSectorEngine(path, options, next.internals) };
});

// Each optimize would force a full garbage collection, which takes longer than all the rest of a trial.
vi.mock('../../../src/handles/garbage.js', async (original) => ({ ...(await original()), collectGarbage() {} }));

/** So small that a few dozen commits reach checkpoints, spills and cleaning. */
export const TINY = { segmentBytes: 2 ** 14, tailBytes: 2 ** 14, spillBytes: 2 ** 14 };

/** A key of 32 bytes, which takes no time to derive. */
export const KEY = Buffer.alloc(32, 'a key for tests');

/** The public `open` with tiny sizes: on a test device, or on the real file at a path. */
export function openOn(where, options = {}, sizes = TINY) {
  const isPath = typeof where === 'string';
  useThresholds({ storage: sizes });
  next.internals = isPath ? undefined : { device: where };
  try {
    return open(isPath ? where : 'test.db', options);
  } finally {
    next.internals = undefined;
  }
}
