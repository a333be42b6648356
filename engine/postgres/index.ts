import type { Engine, EngineOptions } from '../contract/engine.js';
import { PostgresEngine } from './postgres-engine.js';
import { openSchema } from './tables/schema.js';
import { parseAddress } from './wire/address.js';
import { unsupported } from './wire/failures.js';
import { Server } from './wire/server.js';

/** The options that only a file can honour, and whether each was used. */
function fileOptions(options: EngineOptions): Record<string, boolean> {
  return {
    encryptionKey: options.encryptionKey !== undefined,
    history: Boolean(options.history),
    comparators: Object.keys(options.comparators).length > 0,
    locking: options.locking === 'os' || options.locking === 'lockfile',
    fileOffset: options.fileOffset !== 0,
    maxBuckets: options.maxBuckets !== undefined,
    dataSectorSize: options.dataSectorSize !== undefined,
    digest: options.digest !== undefined,
  };
}

/** Opens the database in one schema of a PostgreSQL server. The driver and its thread are loaded by the first call. */
export function openPostgresEngine(url: string, options: EngineOptions): Engine {
  const address = parseAddress(url, options.schema);
  for (const [option, used] of Object.entries(fileOptions(options))) {
    if (used) throw unsupported(`option "${option}"`, address.name, 'Leave it out, or use a file');
  }
  const server = new Server(address, options);
  try {
    return new PostgresEngine(server, openSchema(server));
  } catch (error) {
    server.close();
    throw error;
  }
}
