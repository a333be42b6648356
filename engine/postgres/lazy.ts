import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import type { Engine, EngineOptions } from '../contract/engine.js';
import type * as Postgres from './index.js';
import * as shared from './shared.js';

/** This engine as one CommonJS module, inlined by the build. Text needs no parsing, and survives bundlers. */
declare const POSTGRES_ENGINE_SOURCE: string;

let loaded: typeof Postgres | undefined;

function load(): typeof Postgres {
  const builtIn = createRequire(process.execPath);
  const handedIn = { ...shared };
  const require = (name: string): object => (name === 'shared' ? handedIn : builtIn(name));
  const module = { exports: {} };
  const options = { filename: 'dbm-deep/postgres' };
  compileFunction(POSTGRES_ENGINE_SOURCE, ['module', 'require', 'libraryUrl'], options)(
    module,
    require,
    import.meta.url,
  );
  return module.exports as typeof Postgres;
}

/** Compiles the PostgreSQL engine on first use, so that a program with a file starts sooner. */
export function openPostgresEngine(url: string, options: EngineOptions): Engine {
  loaded ??= load();
  return loaded.openPostgresEngine(url, options);
}
