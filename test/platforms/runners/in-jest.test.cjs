const { jest: clock, test } = require('@jest/globals');

if (process.env.FAKE_TIMERS === 'before') clock.useFakeTimers();
const { runAllTimersBesideWatcher, steps } = require('./steps.cjs');
if (process.env.FAKE_TIMERS === 'after') clock.useFakeTimers();

for (const [name, step] of Object.entries(steps)) test(name, () => step());
test('runAllTimers', () => runAllTimersBesideWatcher(() => clock.runAllTimers()));
