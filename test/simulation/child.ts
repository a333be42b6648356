// These come first: the library takes hold of the clock as it loads.
import './world/clock.js';
import './world/chance.js';
import './world/collector.js';
import { runSeed } from './run-seed.js';

Error.stackTraceLimit = 30;

process.on('message', async ({ seed, parent, isTraced }) => {
  process.send({ ...(await runSeed(seed, parent, isTraced)), memory: process.memoryUsage.rss() });
});
