// `npm run simulate` runs fresh seeds for MINUTES (1 by default), from FIRST_SEED if that is set.
// With SEED it replays that one and prints each step. SELF_CHECK=0 leaves the library's self-check out.
import { randomInt } from 'node:crypto';
import { Runner, reportOf } from './runner.mjs';

const { SEED, FIRST_SEED = randomInt(2 ** 30), MINUTES = 1, SELF_CHECK } = process.env;
const first = Number(SEED ?? FIRST_SEED);
const end = Date.now() + Number(MINUTES) * 60_000;
if (!Number.isInteger(first) || Number.isNaN(end)) throw new Error('SEED, FIRST_SEED and MINUTES must be numbers.');

const runner = await Runner.start({ selfCheck: SELF_CHECK !== '0' });
const failing = [];
const total = { seeds: 0, steps: 0, commits: 0, memory: 0 };
let isInterrupted = false;
process.on('SIGINT', () => (isInterrupted = true));

function summary() {
  const { seeds, steps, commits, memory } = total;
  const done = `${seeds} seeds from ${first}, ${steps} steps, ${commits} commits, at most ${memory >> 20} MB`;
  return `${done}; ${failing.length === 0 ? 'none failed' : `these failed: ${failing.join(' ')}`}`;
}

do {
  const result = await runner.run(first + total.seeds, SEED !== undefined);
  if (isInterrupted) break;
  total.seeds++;
  total.steps += result.steps;
  total.commits += result.counts.commits ?? 0;
  total.memory = Math.max(total.memory, result.memory ?? 0);
  if (result.failure) {
    failing.push(result.seed);
    console.log(reportOf(result));
  }
  if (total.seeds % 100 === 0) console.log(summary());
} while (SEED === undefined && Date.now() < end);

runner.close();
console.log(summary());
process.exitCode = failing.length === 0 ? 0 : 1;
