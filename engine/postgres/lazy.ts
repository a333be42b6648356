import { compileFunction } from 'node:vm';
import type { Engine, EngineOptions } from '../contract/engine.js';
import type * as Postgres from './index.js';
import * as shared from './shared.js';

/** This engine as one CommonJS module, inlined by the build. Text needs no parsing, and survives bundlers. */
declare const POSTGRES_ENGINE_SOURCE: string;

let loaded: typeof Postgres | undefined;

function load(): typeof Postgres {
  const handedIn = { ...shared };
  const fromNode = shared.requireFrom(process.execPath);
  const provide = (name: string): object => (name === 'shared' ? handedIn : fromNode(name));
  const engine = { exports: {} };
  compileFunction(POSTGRES_ENGINE_SOURCE, ['module', 'require'], { filename: 'dbm-deep/postgres' })(engine, provide);
  return engine.exports as typeof Postgres;
}

/** Compiles the PostgreSQL engine on first use, so that a program with a file starts sooner. */
export function openPostgresEngine(url: string, options: EngineOptions): Engine {
  loaded ??= load();
  return loaded.openPostgresEngine(url, options);
}
