import { test, vi } from 'vitest';

if (process.env.FAKE_TIMERS === 'before') vi.useFakeTimers();
const { runAllTimersBesideWatcher, steps } = await import('./steps.mjs');
if (process.env.FAKE_TIMERS === 'after') vi.useFakeTimers();

for (const [name, step] of Object.entries(steps)) test(name, () => step());
test('runAllTimers', () => runAllTimersBesideWatcher(() => vi.runAllTimers()));
