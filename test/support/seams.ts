// Stands between a connection and two things that it imports, so that a test can step in.
import { openSectorEngine as openEngine } from '../../engine/sector/index.js';
import { collectGarbage as collect } from '../../src/handles/garbage.js';

export const seams = { internals: undefined, collects: true };

export const openSectorEngine = (path, options) => openEngine(path, options, seams.internals);

export function collectGarbage() {
  if (seams.collects) collect();
}
