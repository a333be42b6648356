import { DeepError } from '../../storage/errors.js';
import type { Engine, EngineOptions } from '../engine.js';

/** Opens the database in one schema of a PostgreSQL server. */
export function openPostgresEngine(_url: string, _options: EngineOptions): Engine {
  throw new DeepError('DEEP_UNSUPPORTED', 'this build has no PostgreSQL engine. Open a file instead.');
}
