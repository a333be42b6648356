import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { buildSync } from 'esbuild';
import { projectRoot } from '../../support/build.js';
import { scratchFolder } from '../../support/scratch.js';

/** From a project's folder. */
export const COMMAND_LINE = 'node_modules/dbm-deep/dist/cli.js';

/** For a bundle, whose folder has no packages. */
export const installedCommandLine = () => join(process.env.INSTALLED_PROJECT, COMMAND_LINE);

export const entries = [
  { by: 'import', entry: 'main.mjs' },
  { by: 'require', entry: 'main.cjs' },
];

/** Fills a folder with the installed package and the program, whose `.cjs` files load the package by `require`. */
export function newProject(folder = scratchFolder(), { addon = true } = {}) {
  fs.cpSync(process.env.INSTALLED_PROJECT, folder, { recursive: true, verbatimSymlinks: true });
  if (!addon) fs.rmSync(join(folder, 'node_modules/fs-native-extensions'), { recursive: true });
  addFiles(folder, 'program');
  buildSync({
    absWorkingDir: folder,
    entryPoints: ['main.mjs', 'steps.mjs'],
    outdir: '.',
    outExtension: { '.js': '.cjs' },
    bundle: true,
    packages: 'external',
    platform: 'node',
  });
  return folder;
}

/** Copies the files of a folder in test/platforms into a project. */
export function addFiles(project, name) {
  fs.cpSync(join(projectRoot, 'test/platforms', name), project, { recursive: true });
}

/** `packages` has a folder for each name. */
export function linkPackages(project, packages) {
  for (const [name, target] of Object.entries(packages)) {
    const link = join(project, 'node_modules', name);
    fs.mkdirSync(dirname(link), { recursive: true });
    fs.rmSync(link, { recursive: true, force: true });
    fs.symlinkSync(target, link);
  }
}
