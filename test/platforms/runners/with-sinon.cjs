const { writeSync } = require('node:fs');
const { install } = require('@sinonjs/fake-timers');

const early = process.env.FAKE_TIMERS === 'before' ? install() : undefined;
const { runAllTimersBesideWatcher, steps } = require('./steps.cjs');
const clock = early ?? install();

async function main() {
  for (const [name, step] of Object.entries(steps)) {
    writeSync(1, `${name}\n`);
    await step();
  }
  runAllTimersBesideWatcher(() => clock.runAll());
  writeSync(1, 'passed\n');
}

main().catch((error) => {
  writeSync(2, `${error.stack}\n`);
  process.exit(1);
});
