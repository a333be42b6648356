// The worker thread. It owns every socket, so that the calling thread can block while the driver's event loop runs.
import { createRequire } from 'node:module';
import { type MessagePort, workerData } from 'node:worker_threads';
import { messageOf } from '../../../storage/errors.js';
import { HEARTBEAT_MS, type Outcome, type Reply, type Request } from '../protocol.js';
import { Pool } from './pool.js';
import type { Driver } from './session.js';

const { port, signal, driverPath } = workerData as { port: MessagePort; signal: Int32Array; driverPath: string };
const pools = new Map<number, Pool>();
/** Why a client has no pool. */
let driverFault: unknown = 'the database was closed';

function beat(): void {
  Atomics.add(signal, 0, 1);
  Atomics.notify(signal, 0);
}

function reply(message: Reply): void {
  port.postMessage(message);
  beat();
}

function unusable(cause: unknown): Outcome {
  return { failure: { stage: 'connect', code: undefined, message: messageOf(cause) } };
}

async function serve(request: Request): Promise<void> {
  const { client } = request;
  const pool = pools.get(client);
  switch (request.type) {
    case 'open':
      try {
        const driver: Driver = createRequire(driverPath)(driverPath);
        pools.set(
          client,
          new Pool(driver, request.settings, (session, payload) => reply({ client, session, payload })),
        );
      } catch (error) {
        driverFault = error;
      }
      return;
    case 'run':
      return reply({ call: request.call, outcome: pool ? await pool.run(request.batch) : unusable(driverFault) });
    case 'release':
      return pool?.release(request.session);
    case 'close':
      pools.delete(client);
      await pool?.close();
      return reply({ call: request.call, outcome: { results: [] } });
  }
}

port.on('message', serve);
setInterval(beat, HEARTBEAT_MS);
