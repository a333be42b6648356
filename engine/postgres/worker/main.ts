// The worker thread. It owns every socket, so that the calling thread can block while the driver's event loop runs.

import { createRequire } from 'node:module';
import { receiveMessageOnPort, workerData } from 'node:worker_threads';
import { messageOf } from '../../../storage/base/errors.js';
import { Channel, type End } from '../wire/channel.js';
import { HEARTBEAT_MS, NO_PASSWORD, type Outcome, type Reply, type Request } from '../wire/protocol.js';
import { Connector } from './connector.js';
import { Pool } from './pool.js';
import { coded, type Driver } from './session.js';

/** A caller that blocked for one answer usually asks again at once. The worker waits this long for that. */
const LINGER_MS = 0.2;

const { end, driverPath } = workerData as { end: End; driverPath: string };
const channel = new Channel<Reply, Request>(end, receiveMessageOnPort, serve);
const pools = new Map<number, Pool>();
/** Why a client has no pool. */
let driverFault: unknown = 'the database was closed';
let running = 0;
const asked = new Map<number, (answer: { password?: string; fault?: string }) => void>();
let asks = 0;

function unusable(cause: unknown): Outcome {
  return { failure: { stage: 'connect', code: undefined, message: messageOf(cause) } };
}

function askPassword(client: number): Promise<string> {
  return new Promise((resolve, reject) => {
    asked.set(++asks, ({ password, fault = '' }) =>
      password === undefined ? reject(coded(NO_PASSWORD, fault)) : resolve(password),
    );
    channel.send({ client, ask: asks });
  });
}

async function serve(request: Request): Promise<void> {
  const { client } = request;
  const pool = pools.get(client);
  switch (request.type) {
    case 'open':
      try {
        const driver: Driver = createRequire(driverPath)(driverPath);
        const { settings } = request;
        const password = settings.asksPassword ? () => askPassword(client) : undefined;
        pools.set(
          client,
          new Pool(new Connector(driver, settings, password), (session, payload) =>
            channel.send({ client, session, payload }),
          ),
        );
      } catch (error) {
        driverFault = error;
      }
      return;
    case 'run': {
      running++;
      const outcome = pool ? await pool.run(request.batch) : unusable(driverFault);
      running--;
      if (channel.send({ call: request.call, outcome }) && running === 0) channel.wait(LINGER_MS, 0);
      return;
    }
    case 'password':
      asked.get(request.ask)?.(request);
      return void asked.delete(request.ask);
    case 'release':
      return pool?.release(request.session);
    case 'settle':
      await pool?.settled();
      channel.send({ call: request.call, outcome: { results: [] } });
      return;
    case 'close':
      pools.delete(client);
      await pool?.close();
      channel.send({ call: request.call, outcome: { results: [] } });
  }
}

setInterval(() => channel.beat(), HEARTBEAT_MS);
