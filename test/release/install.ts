// The package as its users get it. It is built from a copy of the sources, so the project's own dist/ plays no part.
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { projectRoot } from '../support/build.js';

export const manifest = JSON.parse(fs.readFileSync(join(projectRoot, 'package.json'), 'utf8'));
export const ADDON = Object.keys(manifest.optionalDependencies);
export const REQUIRED = Object.keys(manifest.dependencies);

const NOT_SOURCES = ['.git', '.build', 'node_modules', 'dist', 'bench', 'test'];

/** The output of a command that must succeed. */
export function run(cwd: string, command: string, args: string[], env = {}): string {
  const options = { cwd, encoding: 'utf8', env: { ...process.env, NO_COLOR: '1', ...env }, timeout: 600_000 } as const;
  const { status, stdout, stderr, error } = spawnSync(command, args, options);
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`, { cause: error });
  return stdout;
}

export const node = (cwd: string, ...args: string[]) => run(cwd, process.execPath, args);

export const tool = (name: string) => join(projectRoot, 'node_modules/.bin', name);

function link(target: string, path: string) {
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.symlinkSync(target, path);
}

/** Builds once for the tests of a file. With `pack` it is all that `npm pack` does; without, the types are left out. */
export function usePackage({ pack = false } = {}) {
  let root: string;
  const built = {
    /** What an install puts in node_modules/dbm-deep. */
    contents: '',
    tarball: '',
    /** An empty project with the package and these others installed. It is removed when the running test ends. */
    install(packages = [...REQUIRED, ...ADDON]) {
      const folder = fs.mkdtempSync(join(root, 'project-'));
      onTestFinished(() => fs.rmSync(folder, { recursive: true, force: true }));
      const modules = join(folder, 'node_modules');
      fs.cpSync(built.contents, join(modules, 'dbm-deep'), { recursive: true });
      for (const name of packages) link(join(projectRoot, 'node_modules', name), join(modules, name));
      link(join(modules, 'dbm-deep', manifest.bin['dbm-deep']), join(modules, '.bin/dbm-deep'));
      return folder;
    },
  };

  beforeAll(() => {
    root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'dbm-deep-package-')));
    const sources = join(root, 'sources');
    for (const name of fs.readdirSync(projectRoot).filter((name) => !NOT_SOURCES.includes(name))) {
      fs.cpSync(join(projectRoot, name), join(sources, name), { recursive: true });
    }
    link(join(projectRoot, 'node_modules'), join(sources, 'node_modules'));
    built.contents = join(root, 'package');
    if (pack) {
      run(sources, 'npm', ['pack', '--offline', '--ignore-scripts=false', '--pack-destination', root]);
      built.tarball = join(root, `${manifest.name}-${manifest.version}.tgz`);
      run(root, 'tar', ['-xzf', built.tarball]);
    } else {
      run(sources, tool('tsup'), ['--no-dts', '--out-dir', join(built.contents, 'dist')]);
      fs.copyFileSync(join(sources, 'package.json'), join(built.contents, 'package.json'));
    }
  }, 600_000);
  afterAll(() => fs.rmSync(root, { recursive: true, force: true }));
  return built;
}
