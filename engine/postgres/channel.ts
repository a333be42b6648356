import type { MessagePort } from 'node:worker_threads';
import { elapsed } from '../../storage/locks/sleep.js';

// One direction's shared memory: three words, then the text of one message.
/** Rises after each message, and with each sign of life. */
const BELL = 0;
/** While the receiver waits, the number of the message that it waits for. The sender takes up that offer. */
const WANTED = 1;
const LENGTH = 2;
const TEXT_OFFSET = 64;
const TEXT_BYTES = 65_536;
/** Messages are numbered from 1. */
const NONE = 0;
const LAST_NUMBER = 0x7fff_ffff;

/** The most bytes that JSON takes for one character, and for one field apart from its text. */
const CHARACTER_BYTES = 6;
const FIELD_BYTES = 48;
const SPINS_PER_CLOCK = 256;
const LONGEST_REST = 256;

/** What one thread needs for its end of a channel. */
export interface End {
  port: MessagePort;
  inbox: SharedArrayBuffer;
  outbox: SharedArrayBuffer;
}

export function newBox(): SharedArrayBuffer {
  return new SharedArrayBuffer(TEXT_OFFSET + TEXT_BYTES);
}

/** What is surely left of `room` after a value's JSON. It stops looking once that is below zero. */
function roomAfter(value: unknown, room: number): number {
  if (typeof value === 'string') return room - FIELD_BYTES - CHARACTER_BYTES * value.length;
  if (typeof value === 'number' && !Number.isFinite(value)) return -1;
  let left = room - FIELD_BYTES;
  if (typeof value !== 'object' || value === null) return left;
  const parts = Array.isArray(value) ? value : Object.values(value);
  for (let at = 0; at < parts.length && left >= 0; at++) left = roomAfter(parts[at], left);
  return left;
}

/**
 * Plain data between two threads, in order. A message port costs about as much as a nearby server does, so a small
 * message goes through shared memory instead if the other thread has had all earlier ones and is waiting for it.
 */
export class Channel<Out, In> {
  readonly #port: MessagePort;
  readonly #in: Int32Array;
  readonly #inText: Buffer;
  readonly #out: Int32Array;
  readonly #outText: Buffer;
  #sent = 0;
  #received = 0;
  /** How many waits go without spinning after the next failure, and how many of them are left from the last. */
  #rest = 0;
  #restingWaits = 0;

  constructor(
    { port, inbox, outbox }: End,
    private readonly receiveMessageOnPort: (port: MessagePort) => { message: In } | undefined,
    private readonly deliver: (message: In) => void,
  ) {
    this.#port = port.on('message', (message: In) => this.#take(message));
    this.#in = new Int32Array(inbox, 0, LENGTH + 1);
    this.#inText = Buffer.from(inbox, TEXT_OFFSET);
    this.#out = new Int32Array(outbox, 0, LENGTH + 1);
    this.#outText = Buffer.from(outbox, TEXT_OFFSET);
  }

  /** Returns whether the other thread was waiting for it. */
  send(message: Out): boolean {
    const number = (this.#sent % LAST_NUMBER) + 1;
    const handed = this.#handOver(message, number);
    if (!handed) this.#port.postMessage(message);
    this.#sent = number;
    this.ring();
    return handed;
  }

  /** A sign of life, which ends the other thread's wait. */
  ring(): void {
    Atomics.add(this.#out, BELL, 1);
    Atomics.notify(this.#out, BELL);
  }

  /** Blocks for one message or sign of life, awake for `spinMs` and asleep for `sleepMs`. Returns whether one came. */
  wait(spinMs: number, sleepMs: number): boolean {
    const words = this.#in;
    const rung = Atomics.load(words, BELL);
    const posted = this.receiveMessageOnPort(this.#port);
    if (posted) {
      this.#take(posted.message);
      return true;
    }
    const number = (this.#received % LAST_NUMBER) + 1;
    Atomics.store(words, WANTED, number);
    if (this.#restingWaits > 0) this.#restingWaits--;
    else this.#spin(rung, elapsed() + spinMs);
    const heard = Atomics.wait(words, BELL, rung, sleepMs) !== 'timed-out';
    if (Atomics.exchange(words, WANTED, NONE) === number) return heard;
    this.#take(JSON.parse(this.#inText.toString('utf8', 0, words[LENGTH])));
    return true;
  }

  /** Spinning in vain takes the processor from the threads that it waits for, so each failure earns a longer rest. */
  #spin(rung: number, until: number): void {
    for (let spins = 1; Atomics.load(this.#in, BELL) === rung; spins++) {
      if (spins % SPINS_PER_CLOCK === 0 && elapsed() >= until) break;
    }
    if (elapsed() < until) this.#rest >>= 1;
    else {
      this.#restingWaits = this.#rest;
      this.#rest = Math.min(4 * this.#rest + 1, LONGEST_REST);
    }
  }

  /** The text is written before the offer is taken up, so the receiver can withdraw it at any moment. */
  #handOver(message: Out, number: number): boolean {
    const words = this.#out;
    if (Atomics.load(words, WANTED) !== number || roomAfter(message, TEXT_BYTES) < 0) return false;
    words[LENGTH] = this.#outText.write(JSON.stringify(message));
    return Atomics.compareExchange(words, WANTED, number, NONE) === number;
  }

  #take(message: In): void {
    this.#received = (this.#received % LAST_NUMBER) + 1;
    this.deliver(message);
  }
}
