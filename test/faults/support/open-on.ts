import { open } from '../../../src/index.js';
import { seams } from '../../support/seams.js';
import { useThresholds } from '../../support/thresholds.js';

/** So small that a few dozen commits reach checkpoints, spills and cleaning. */
export const TINY = { segmentBytes: 2 ** 14, tailBytes: 2 ** 14, spillBytes: 2 ** 14 };

/** A key of 32 bytes, which takes no time to derive. */
export const KEY = Buffer.alloc(32, 'a key for tests');

/** The public `open` with tiny sizes: on a test device, or on the real file at a path. */
export function openOn(where, options = {}, sizes = TINY) {
  const isPath = typeof where === 'string';
  useThresholds({ storage: sizes });
  seams.internals = isPath ? undefined : { device: where };
  try {
    return open(isPath ? where : 'test.db', options);
  } finally {
    seams.internals = undefined;
  }
}
