import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { launch, run } from './support/launch.js';
import { hadKernelLock, runProgram, surroundings } from './support/program.js';
import { addFiles, linkPackages, newProject } from './support/project.js';
import { nodes, thisNode, toolPath } from './support/runtimes.js';

const NOT_EXPERIMENTAL = '--disable-warning=ExperimentalWarning';
const oldestAndNewest = [nodes[0], nodes.at(-1)];

function projectWithHosts() {
  const project = newProject();
  addFiles(project, 'hosts');
  return project;
}

async function expectRefusal(command, locking, missing) {
  const data = scratchFolder();
  const program = [...command, 'refused-open.mjs', join(data, 'test.db'), locking];
  // V8 itself remarks on --jitless, so standard error may not be empty.
  const { status, stdout, stderr } = await launch(projectWithHosts(), program).ended;
  expect(status, stderr).toBe(0);
  const message = expect.stringContaining(missing);
  expect(JSON.parse(stdout)).toEqual({ isDeepError: true, code: 'DEEP_UNSUPPORTED', message });
  expect(readdirSync(data)).toEqual([]);
}

test.each(nodes)("$name needs no permission but to read and write the database's folder", async ({ name, command }) => {
  const [project, data] = [newProject(), scratchFolder()];
  const flags = [
    name === 'Node 20' ? '--experimental-permission' : '--permission',
    `--allow-fs-read=${project}`,
    `--allow-fs-read=${data}`,
    `--allow-fs-write=${data}`,
    NOT_EXPERIMENTAL,
  ];
  const env = surroundings(command, 'main.mjs', { data });
  expect(hadKernelLock(await run(project, [...command, ...flags, 'main.mjs', 'alone'], { env }))).toBe(false);
});

describe.each(oldestAndNewest)('on $name', ({ command }) => {
  test('the program runs with --frozen-intrinsics', async () => {
    await runProgram(newProject(), [...command, '--frozen-intrinsics', NOT_EXPERIMENTAL], 'main.mjs');
  });

  test('with --jitless, open says what is missing and leaves no file', async () => {
    await expectRefusal([...command, '--jitless'], 'auto', 'WebAssembly');
  });
});

test("without the addon, open refuses locking: 'os' and leaves no file", async () => {
  await expectRefusal([...thisNode.command, '--no-addons'], 'os', 'fs-native-extensions');
});

test("the CommonJS build keeps the kernel's lock under a path with # and %", async () => {
  const project = newProject(join(scratchFolder(), 'C# at 100%', 'a%20b'));
  expect(await runProgram(project, thisNode.command, 'main.cjs')).toBe(true);
});

describe.each([
  ['returns', 0],
  ['SIGTERM', 'SIGTERM'],
])('a program that uses proper-lockfile itself and ends (%s)', (ending, status) => {
  test.each(['lock', 'write'])('has its own lock removed, if its first job is to %s', async (first) => {
    const [project, data] = [projectWithHosts(), scratchFolder()];
    linkPackages(project, { 'proper-lockfile': toolPath('proper-lockfile') });
    const outcome = await launch(project, [...thisNode.command, 'own-lockfile.cjs', data, first, ending]).ended;
    expect(outcome).toEqual({ status, stdout: 'own.lock,test.db\n', stderr: '' });
    expect(readdirSync(data)).toEqual(['test.db']);
  });
});
