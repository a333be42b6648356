import { existsSync, readFileSync, renameSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const projectRoot = fileURLToPath(new URL('../..', import.meta.url));

/** Bundles a source file, named from the project's root, so that a child process or worker can run or import it. */
export function bundled(entry: string, { selfCheck = true } = {}): string {
  const folder = process.env.BUILD_FOLDER;
  const outfile = join(folder, `${entry.replace(/\W/g, '-')}${selfCheck ? '' : '-unchecked'}.mjs`);
  if (existsSync(outfile)) return outfile;
  const { buildSync } = createRequire(import.meta.url)('esbuild');
  const options = {
    entryPoints: [join(projectRoot, entry)],
    define: { ...JSON.parse(readFileSync(join(folder, 'define.json'), 'utf8')), SELF_CHECK: String(selfCheck) },
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    logLevel: 'error',
  };
  // The bundle is gone by the time that the children's counts are traced to the sources, so a copy lies with those.
  const counts = process.env.NODE_V8_COVERAGE;
  if (counts) buildSync({ ...options, outfile: join(counts, basename(outfile)), sourcemap: 'external' });
  // Other test files share the folder.
  buildSync({ ...options, outfile: `${outfile}.${process.pid}` });
  renameSync(`${outfile}.${process.pid}`, outfile);
  return outfile;
}
