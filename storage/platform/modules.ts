// Bundlers rewrite or warn of `import.meta`, `__filename` and a `require` with a computed name, so none is used here.

import Module from 'node:module';
import { isAbsolute, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { attempt } from '../base/index.js';

interface BuiltIns {
  child_process: typeof import('node:child_process');
  crypto: typeof import('node:crypto');
  os: typeof import('node:os');
  worker_threads: typeof import('node:worker_threads');
}

/** A `require` that resolves as it would from that file. */
export function requireFrom(file: string): NodeJS.Require {
  // webpack replaces a call that it recognises with `undefined`.
  return Reflect.get(Module, 'createRequire')(file);
}

const loaded: Partial<BuiltIns> = {};

/** One of Node's modules that few programs need. Each takes longer to load than a database takes to open. */
export function builtIn<Name extends keyof BuiltIns>(name: Name): BuiltIns[Name] {
  loaded[name] ??= requireFrom(process.execPath)(`node:${name}`);
  return loaded[name] as BuiltIns[Name];
}

export const crypto = (): BuiltIns['crypto'] => builtIn('crypto');

/** The file that this code runs from: the library's own, or the program's bundle. */
function ownFile(): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const trace: { stack?: unknown } = {};
  let file: unknown;
  try {
    // A source map, or a program's own format, would name another file.
    Reflect.set(Error, 'prepareStackTrace', (_: unknown, sites: NodeJS.CallSite[]) => sites);
    Reflect.set(Error, 'stackTraceLimit', 1);
    Error.captureStackTrace(trace);
    const { stack } = trace;
    file = Array.isArray(stack) ? stack[0]?.getFileName() : /at [^(\n]*\((.+):\d+:\d+\)/.exec(String(stack))?.[1];
  } finally {
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
  if (typeof file !== 'string') return undefined;
  if (file.startsWith('file:')) return fileURLToPath(file);
  return isAbsolute(file) ? file : undefined;
}

/** The main file of a package that may be missing, as seen from the library, the program or the `further` files. */
export function findPackage(name: string, ...further: string[]): string | undefined {
  const script = process.argv[1];
  let found: string | undefined;
  for (const origin of [ownFile(), script && resolve(script), ...further]) {
    attempt(() => {
      if (origin) found ??= requireFrom(origin).resolve(name);
    });
  }
  return found;
}
