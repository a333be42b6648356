import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import * as errors from '../storage/errors.js';
import * as sleep from '../storage/locks/sleep.js';
import * as selfCheck from '../storage/self-check.js';
import * as task from '../storage/task.js';
import * as ancestry from './ancestry.js';
import * as bisect from './bisect.js';
import type { Engine, EngineOptions } from './engine.js';
import * as gatedWriter from './gated-writer.js';
import type * as Postgres from './postgres/index.js';
import * as thresholds from './thresholds.js';
import * as values from './values.js';

/** All of `postgres/` as one CommonJS module, inlined by the build. Text needs no parsing, and survives bundlers. */
declare const POSTGRES_ENGINE_SOURCE: string;

let loaded: typeof Postgres | undefined;

function load(): typeof Postgres {
  // What it imports from outside its folder is handed in, so that there is one `Ref` and one `DeepError`.
  const shared: Record<string, object> = {
    '../../storage/errors.js': errors,
    '../../storage/locks/sleep.js': sleep,
    '../../storage/self-check.js': selfCheck,
    '../../storage/task.js': task,
    '../ancestry.js': ancestry,
    '../bisect.js': bisect,
    '../gated-writer.js': gatedWriter,
    '../thresholds.js': thresholds,
    '../values.js': values,
  };
  const builtIn = createRequire(process.execPath);
  const require = (name: string): object => (name in shared ? { ...shared[name] } : builtIn(name));
  const module = { exports: {} };
  const parameters = ['module', 'require', 'libraryUrl'];
  compileFunction(POSTGRES_ENGINE_SOURCE, parameters, { filename: 'dbm-deep/postgres' })(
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
