// Builds and packs the package once for a run, and has npm install the tarball. Each test takes a copy of that.
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { projectRoot } from '../../support/build.js';

const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });

function pack(folder) {
  const { scripts: _alreadyRun, ...manifest } = JSON.parse(fs.readFileSync(join(projectRoot, 'package.json'), 'utf8'));
  // The types take most of a build's time, and test/release checks them.
  run(projectRoot, 'node_modules/.bin/tsup', '--no-dts', '--out-dir', join(folder, 'dist'));
  for (const name of manifest.files.filter((name) => name !== 'dist')) {
    fs.cpSync(join(projectRoot, name), join(folder, name), { recursive: true });
  }
  fs.writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  return join(folder, run(folder, 'npm', 'pack', '--loglevel=error').trim());
}

export default function setup() {
  if (process.env.INSTALLED_PROJECT) return undefined;
  const root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'dbm-deep-packed-')));
  const tarball = pack(join(root, 'package'));
  const project = join(root, 'project');
  fs.mkdirSync(project);
  fs.writeFileSync(join(project, 'package.json'), '{ "private": true }');
  run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', '--no-save', tarball);
  process.env.INSTALLED_PROJECT = project;
  return () => fs.rmSync(root, { recursive: true, force: true });
}
