// Stands between a connection and its engine, so that a test can step in.
import { openSectorEngine as openEngine } from '../../engine/sector/index.js';

export const seams = { internals: undefined };

export const openSectorEngine = (path, options) => openEngine(path, options, seams.internals);
