// A process that runs an actor in a worker thread, and passes its messages on.
import { writeSync } from 'node:fs';
import { Worker } from 'node:worker_threads';

const send = (message) => writeSync(1, `${JSON.stringify(message)}\n`);

const worker = new Worker(new URL('../actor-main.mjs', import.meta.url), { workerData: JSON.parse(process.argv[2]) });
worker.on('message', send);
worker.once('exit', (threadEnded) => send({ threadEnded }));
process.on('message', (message) => (message.terminate ? worker.terminate() : worker.postMessage(message)));
