// synckit offers one blocking call at a time. The engine also needs promised calls, a blocking wait for a call that
// began as a promised one, and notifications that nobody asked for, so it uses the same two primitives directly.

import type { MessagePort, Worker } from 'node:worker_threads';
import { builtIn, now } from '../../../storage/platform/index.js';
import { Channel, type End, newBox } from './channel.js';
import { findDriver } from './driver.js';
import { type Ask, HEARTBEAT_MS, type Notice, type Outcome, type Reply, type Request } from './protocol.js';

/** worker/main.ts as one script, which the build inlines so that it survives any bundler. */
declare const POSTGRES_WORKER_SOURCE: string;

/** The worker bounds every wait for the server. This bounds the wait for the worker. */
const MISSED_BEATS = 60;

/** Waking a sleeping thread can take as long as a nearby server does, so a wait that should be short stays awake. */
const SPIN_MS = 1;

let running: Thread | undefined;

/** The worker that serves all PostgreSQL connections of this thread. */
export class Thread {
  alive = true;
  readonly listeners = new Map<number, (message: Notice | Ask) => void>();
  readonly #pending = new Map<number, (outcome: Outcome) => void>();
  readonly #channel: Channel<Request, Reply>;
  readonly #port: MessagePort;
  readonly #worker: Worker;
  #calls = 0;
  #awaited = 0;

  static get(name: string): Thread {
    if (!running?.alive) running = new Thread(findDriver(name));
    return running;
  }

  private constructor(driverPath: string) {
    const { MessageChannel, Worker, receiveMessageOnPort } = builtIn('worker_threads');
    const { port1, port2 } = new MessageChannel();
    const [requests, replies] = [newBox(), newBox()];
    const end: End = { role: 'worker', port: port2, inbox: requests, outbox: replies };
    const workerData = { end, driverPath };
    this.#worker = new Worker(POSTGRES_WORKER_SOURCE, { eval: true, execArgv: [], workerData, transferList: [port2] });
    this.#worker.on('error', (error) => this.#fail(`the driver's thread failed: ${error.message}`)).unref();
    const own: End = { role: 'caller', port: port1, inbox: replies, outbox: requests };
    this.#channel = new Channel(own, receiveMessageOnPort, (reply) => this.#deliver(reply));
    this.#port = port1;
    this.#port.unref();
  }

  post(request: Request): void {
    this.#channel.send(request);
  }

  /** Sends a request that has an answer. If `answered` is interrupted, it is called again. */
  call(request: (call: number) => Request, answered: (outcome: Outcome) => void): void {
    const call = ++this.#calls;
    this.#pending.set(call, answered);
    this.post(request(call));
  }

  catchUp(): void {
    this.#channel.catchUp();
  }

  /** Blocks, delivering answers, until `done` holds. */
  block(done: () => boolean): void {
    for (let heard = now(); !done(); ) {
      if (this.#channel.wait(SPIN_MS, 2 * HEARTBEAT_MS)) heard = now();
      else if (now() - heard > MISSED_BEATS * HEARTBEAT_MS) this.#fail("the driver's thread stopped answering");
    }
  }

  /** Keeps the process alive until the returned function is called. */
  keepAlive(): () => void {
    if (this.#awaited++ === 0) this.#port.ref();
    return () => {
      if (--this.#awaited === 0) this.#port.unref();
    };
  }

  #deliver(reply: Reply): void {
    if ('call' in reply) {
      this.#pending.get(reply.call)?.(reply.outcome);
      this.#pending.delete(reply.call);
    } else this.listeners.get(reply.client)?.(reply);
  }

  #fail(message: string): void {
    this.alive = false;
    void this.#worker.terminate();
    for (const call of [...this.#pending.keys()]) {
      this.#deliver({ call, outcome: { failure: { stage: 'lost', code: undefined, message } } });
    }
  }
}
