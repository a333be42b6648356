// The program of a child process or worker thread: it runs the functions that a test sends it.
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { parentPort, workerData } from 'node:worker_threads';

const { library, ...given } = workerData ?? JSON.parse(process.argv[2]);
const pause = new Int32Array(new SharedArrayBuffer(4));

// Blocking, so that what was said before a kill is never lost.
const send = parentPort
  ? (message) => parentPort.postMessage(message)
  : (message) => fs.writeSync(1, `${JSON.stringify(message)}\n`);

const own = {
  ...(await import(pathToFileURL(library))),
  ...given,
  fs,
  say: (said) => send({ said }),
  sleep: (ms) => Atomics.wait(pause, 0, 0, ms),
  stopped: () => fs.existsSync(`${given.path}.stop`),
};

(parentPort ?? process).on('message', async ({ id, source, argument }) => {
  try {
    send({ id, result: await new Function(`return ${source}`)()(own, argument) });
  } catch (error) {
    send({ id, error: { message: error.message, code: error.code, stack: error.stack } });
  }
});
