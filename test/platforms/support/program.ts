import { expect } from 'vitest';
import { scratchFolder } from '../../support/scratch.js';
import { run } from './launch.js';
import { COMMAND_LINE } from './project.js';

/** What `program/surroundings.mjs` reads. */
export function surroundings(runtime, entry, { commandLine = COMMAND_LINE, data = scratchFolder() } = {}) {
  return {
    SURROUNDINGS: JSON.stringify({ data, program: [...runtime, entry], commandLine: [...runtime, commandLine] }),
  };
}

/** Checks that the program came to its end, and returns whether it found the kernel's lock. */
export function hadKernelLock(output) {
  expect(output).toMatch(/\npassed, with(out)? the kernel's lock\n$/);
  return output.includes('passed, with the');
}

/** Runs the whole program, and returns whether it found the kernel's lock. */
export async function runProgram(folder, runtime, entry, { env = {}, ...places } = {}) {
  const options = { env: { ...env, ...surroundings(runtime, entry, places) } };
  return hadKernelLock(await run(folder, [...runtime, entry], options));
}
