import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { projectRoot } from '../support/build.js';
import { launch, outputOf } from './support/launch.js';
import { surroundings } from './support/program.js';
import { addFiles, linkPackages, newProject } from './support/project.js';
import { thisNode, toolPath } from './support/runtimes.js';

const VITEST = join(projectRoot, 'node_modules/vitest');

/** Starts Node in a project that has the files of `runners/`, and these packages besides. */
function launchWith(packages, when, args) {
  const project = newProject();
  addFiles(project, 'runners');
  linkPackages(project, packages);
  const env = { ...surroundings(thisNode.command, 'main.mjs'), FAKE_TIMERS: when };
  return launch(project, [...thisNode.command, ...args], { env });
}

/** Both runners fail if they find no test. */
async function expectPassed({ ended }) {
  const { status, stdout, stderr } = await ended;
  expect(status, stdout + stderr).toBe(0);
  expect(stdout + stderr).not.toMatch(/warn|did not exit|Cannot log after/i);
}

describe.each(['before', 'after'])('with fake timers installed %s the package loads', (when) => {
  test.each(['node', 'jsdom'])("the program's steps pass in jest's %s environment", async (environment) => {
    const options = ['--testTimeout=30000', '--cacheDirectory=.cache', '--no-watchman', '--transform={}'];
    const jest = [toolPath('jest/bin/jest.js'), `--env=${environment}`, '--testRegex=in-jest', ...options];
    await expectPassed(launchWith({}, when, jest));
  });

  test("the program's steps pass in vitest", async () => {
    const vitest = [join(VITEST, 'vitest.mjs'), 'run', '--testTimeout=30000', 'in-vitest'];
    await expectPassed(launchWith({ vitest: VITEST }, when, vitest));
  });

  test("the program's steps pass with @sinonjs/fake-timers", async () => {
    const packages = { '@sinonjs/fake-timers': toolPath('@sinonjs/fake-timers') };
    expect(await outputOf(launchWith(packages, when, ['with-sinon.cjs']))).toMatch(/\npassed\n$/);
  });
});
