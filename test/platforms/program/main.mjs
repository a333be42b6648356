// The one program that runs everywhere. It has no top-level await, so that it can be turned into CommonJS.
import { writeSync } from 'node:fs';
import { roles } from './roles.mjs';
import { hasKernelLock, steps, stepsInOneProcess } from './steps.mjs';

async function runSteps(chosen) {
  for (const [name, step] of Object.entries(chosen)) {
    writeSync(1, `${name}\n`);
    await step();
  }
  writeSync(1, `passed, ${hasKernelLock() ? 'with' : 'without'} the kernel's lock\n`);
}

const modes = { ...roles, all: () => runSteps(steps), alone: () => runSteps(stepsInOneProcess) };
const [mode = 'all', ...args] = process.argv.slice(2);

Promise.resolve(modes[mode](...args)).catch((error) => {
  console.error(error);
  process.exit(1);
});
