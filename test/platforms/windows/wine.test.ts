import { mkdirSync, mkdtempSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { driveC, WINDOWS_NODE, wineEnvironment } from '../../processes/systems/wine.js';
import { run } from '../support/launch.js';
import { hadKernelLock, surroundings } from '../support/program.js';
import { addFiles, COMMAND_LINE, newProject } from '../support/project.js';

/** It is removed with the drive. */
function projectOnDriveC(options = {}) {
  const project = newProject(mkdtempSync(join(driveC(), 'project ')), options);
  addFiles(project, 'windows/programs');
  mkdirSync(join(project, 'data'));
  return project;
}

const runNode = (project, args, env = {}) =>
  run(project, ['wine', WINDOWS_NODE, 'parent.cjs', ...args], { env: { ...wineEnvironment(), ...env } });

test.each([
  { entry: 'main.mjs', addon: true },
  { entry: 'main.cjs', addon: true },
  { entry: 'main.mjs', addon: false },
])('the program runs from $entry (addon: $addon)', async ({ entry, addon }) => {
  const env = surroundings([`Z:${WINDOWS_NODE}`], entry, { data: 'data' });
  expect(hadKernelLock(await runNode(projectOnDriveC({ addon }), [entry], env))).toBe(addon);
});

test.each(['db.backup', 'backup', 'export -o'])(
  '%s onto a file that a reader has open replaces it, or says that it is open elsewhere',
  async (way) => {
    const project = projectOnDriveC();
    const { refusal, age } = JSON.parse(await runNode(project, ['replace-open-file.mjs', way, COMMAND_LINE]));
    if (refusal !== undefined) {
      expect(refusal).toMatch(/DEEP_LOCKED.*\bopen\b/);
      expect(refusal).not.toMatch(/space|disk/);
    }
    expect(age).toBe(refusal === undefined ? 'new' : 'old');
    expect(readdirSync(join(project, 'data'))).toEqual(['source.db', 'target']);
  },
);
