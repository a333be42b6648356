import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { afterAll } from 'vitest';
import { define } from '../../scripts/inlined.mjs';

export const projectRoot = fileURLToPath(new URL('../..', import.meta.url));

const bundles = new Map();
let folder: string | undefined;

/** Bundles a source file, named from the project's root, so that a child process or worker can run or import it. */
export function bundled(entry: string, { selfCheck = true, format = 'esm' } = {}): string {
  const name = `${entry.replace(/\W/g, '-')}${selfCheck ? '' : '-unchecked'}`;
  if (!bundles.has(name)) {
    // Inside the project, so that the bundle finds its dependencies.
    mkdirSync(join(projectRoot, '.build'), { recursive: true });
    folder ??= mkdtempSync(join(projectRoot, '.build', 'test-'));
    const outfile = join(folder, `${name}.${format === 'esm' ? 'mjs' : 'cjs'}`);
    const entryPoints = [join(projectRoot, entry)];
    const options = {
      entryPoints,
      define: { ...define, SELF_CHECK: String(selfCheck) },
      bundle: true,
      packages: 'external',
      platform: 'node',
      format,
      logLevel: 'error',
    } as const;
    buildSync({ ...options, outfile });
    // The bundle is gone by the time that the children's counts are traced to the sources, so a copy lies with those.
    const counts = process.env.NODE_V8_COVERAGE;
    if (counts) buildSync({ ...options, outfile: join(counts, basename(outfile)), sourcemap: 'external' });
    bundles.set(name, outfile);
  }
  return bundles.get(name);
}

afterAll(() => {
  if (folder) rmSync(folder, { recursive: true, force: true });
});
