// node --expose-gc measure.mjs <store> <workload> <file> [options as JSON] [arguments…]: prints one workload's figures as JSON.
import { workloads } from './workloads.mjs';

const [storeName, workloadName, path, options = '{}', ...rest] = process.argv.slice(2);
const { openStore } = await import(`./stores/${storeName}.mjs`);
const { run, synced = false } = workloads[workloadName];
const open = (more) => openStore(path, { synced, ...JSON.parse(options), ...more });
console.log(JSON.stringify(await run(open, path, ...rest)));
