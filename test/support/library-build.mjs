// Under the test runner's loader, each test file would load some 350 modules, and run them at half their speed. So the
// sources are bundled once for a run, and an import of one of them gets its part of that bundle.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { define } from '../../scripts/inlined.mjs';

const root = fileURLToPath(new URL('../..', import.meta.url));
/** Loading one of these starts it. */
const PROGRAMS = /(main|lease-keeper)\.ts$/;
const CONNECTION = join(root, 'src/connection/connection.ts');
const SEAMS = join(root, 'test/support/seams.ts');

/** What a connection imports from here, it gets through `seams.ts`. */
const isSeam = (path, importer) => importer === CONNECTION && /sector\/index\.js$/.test(path);

function sources() {
  return ['src', 'engine', 'storage']
    .flatMap((layer) => readdirSync(join(root, layer), { recursive: true }).map((name) => join(root, layer, name)))
    .filter((file) => file.endsWith('.ts') && !PROGRAMS.test(file));
}

/** Returns the names that each file exports. */
async function bundle(files, outfile) {
  const { SELF_CHECK: _switchedByTests, ...constants } = define;
  const setup = (bundler) =>
    bundler.onResolve({ filter: /\.js$/ }, ({ path, importer }) => (isSeam(path, importer) ? { path: SEAMS } : null));
  const contents = files.map((file, at) => `export * as part${at} from ${JSON.stringify(file)};`).join('\n');
  const options = { platform: 'node', format: 'esm', logLevel: 'error' };
  const [, { metafile }] = await Promise.all([
    build({
      ...options,
      stdin: { contents, resolveDir: root },
      outfile,
      define: constants,
      bundle: true,
      packages: 'external',
      plugins: [{ name: 'seams', setup }],
    }),
    build({ ...options, entryPoints: files, outdir: root, write: false, metafile: true }),
  ]);
  return new Map(
    Object.values(metafile.outputs).map(({ entryPoint, exports }) => [join(process.cwd(), entryPoint), exports]),
  );
}

/** The folder for a run's bundles. It lies inside the project, so that they find their dependencies. */
export function buildFolder() {
  mkdirSync(join(root, '.build'), { recursive: true });
  const folder = mkdtempSync(join(root, '.build', 'test-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  writeFileSync(join(folder, 'define.json'), JSON.stringify(define));
  return folder;
}

export const seams = {
  name: 'seams',
  enforce: 'pre',
  resolveId: (path, importer) => (importer && isSeam(path, join(importer)) ? SEAMS : null),
};

export async function asOneModule(folder) {
  const files = [...sources(), SEAMS];
  const outfile = join(folder, 'library.mjs');
  const exported = await bundle(files, outfile);
  return {
    name: 'as-one-module',
    enforce: 'pre',
    load(id) {
      const at = files.indexOf(join(id));
      if (at < 0) return null;
      const passedOn = readFileSync(files[at], 'utf8').match(/^export \* from .*/gm) ?? [];
      return `${passedOn.join('\n')}
        import { part${at} } from '${pathToFileURL(outfile)}';
        export const { ${exported.get(files[at])} } = part${at};`;
    },
  };
}
