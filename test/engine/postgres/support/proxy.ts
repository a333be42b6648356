import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { onTestFinished } from 'vitest';

const SLOT = { mode: 0, trips: 1, connections: 2, port: 3, bytes: 4 };
/** A cut happens once, to the next commit: before the server has read COMMIT, or after it has answered. */
const MODE = { pass: 0, hang: 1, cutBeforeCommit: 2, cutAfterCommit: 3 };

/** Stands between a test and its server until the test ends. */
export async function startProxy(server) {
  const state = new Int32Array(new SharedArrayBuffer(4 * Object.keys(SLOT).length));
  state[SLOT.port] = server.port;
  const workerData = { state, SLOT, MODE };
  const worker = new Worker(new URL('proxy-main.mjs', import.meta.url), { workerData });
  onTestFinished(async () => void (await worker.terminate()));
  const [port] = await once(worker, 'message');
  return {
    url: server.url.replace(`:${server.port}/`, `:${port}/`),
    set: (mode: keyof typeof MODE) => Atomics.store(state, SLOT.mode, MODE[mode]),
    /** New connections go to this server, as after a change of what a name or an address stands for. */
    leadTo: (other) => Atomics.store(state, SLOT.port, other.port),
    connections: () => Atomics.load(state, SLOT.connections),
    /** All that the server has sent so far. */
    bytes: () => Atomics.load(state, SLOT.bytes),
    /** The round trips that `action` waits for. */
    trips(action: () => unknown) {
      const before = Atomics.load(state, SLOT.trips);
      action();
      return Atomics.load(state, SLOT.trips) - before;
    },
    async tripsOf(action: () => unknown) {
      const before = Atomics.load(state, SLOT.trips);
      await action();
      return Atomics.load(state, SLOT.trips) - before;
    },
  };
}
