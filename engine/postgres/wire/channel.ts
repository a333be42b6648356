import type { MessagePort } from 'node:worker_threads';
import { DeepError } from '../../../storage/base/index.js';
import { now, sharedBytes } from '../../../storage/platform/index.js';

// One direction's shared memory: four words, then the text of one message.
/** Rises after each message, and with each sign of life. */
const BELL = 0;
/** While the receiver waits, the number of the message that it waits for. The sender takes up that offer. */
const WANTED = 1;
const LENGTH = 2;
/** The number of the last message that the receiver has dealt with. */
const TAKEN = 3;
const WORDS = 4;
const TEXT_OFFSET = 64;
const TEXT_BYTES = 65_536;
/** Messages are numbered from 1. In shared memory the numbers go round. */
const NONE = 0;
const LAST_NUMBER = 0x7fff_ffff;

/** The most bytes that JSON takes for one character, and for one field apart from its text. */
const CHARACTER_BYTES = 6;
const FIELD_BYTES = 48;
const SPINS_PER_CLOCK = 256;
const LONGEST_REST = 256;

/** What one thread needs for its end of a channel. */
export interface End {
  /** The caller runs the program, and so can be stopped at any point. The worker can't. */
  role: 'caller' | 'worker';
  port: MessagePort;
  inbox: SharedArrayBuffer;
  outbox: SharedArrayBuffer;
}

/** Without a message, it only says how many have been sent. */
interface Letter<Message> {
  number: number;
  message?: Message;
}

/** Asks for all that was sent and not taken. */
const AGAIN = 'again';
type Posted<Message> = Letter<Message> | typeof AGAIN;

function inWord(number: number): number {
  return (number % LAST_NUMBER) + 1;
}

export function newBox(): SharedArrayBuffer {
  const box = sharedBytes(TEXT_OFFSET + TEXT_BYTES);
  if (box) return box;
  throw new DeepError('DEEP_UNSUPPORTED', 'PostgreSQL needs SharedArrayBuffer, which this runtime lacks. Use a file.');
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
 *
 * A caller that is interrupted may drop what it was sending, which then never arrives. It may also drop what it was
 * receiving, so the worker keeps each message until it has been taken, and `deliver` may see that one twice.
 */
export class Channel<Out, In> {
  readonly #port: MessagePort;
  readonly #isCaller: boolean;
  readonly #in: Int32Array;
  readonly #inText: Buffer;
  readonly #out: Int32Array;
  readonly #outText: Buffer;
  #sent = 0;
  #received = 0;
  /** The worker's messages that may not have been taken. */
  readonly #kept: Letter<Out>[] = [];
  /** What had been received when the caller last asked again. */
  #askedAt = -1;
  /** How many waits go without spinning after the next failure, and how many of them are left from the last. */
  #rest = 0;
  #restingWaits = 0;

  constructor(
    { role, port, inbox, outbox }: End,
    readonly receiveMessageOnPort: (port: MessagePort) => { message: Posted<In> } | undefined,
    readonly deliver: (message: In) => void,
  ) {
    this.#isCaller = role === 'caller';
    this.#port = port.on('message', (posted: Posted<In>) => this.#take(posted));
    this.#in = new Int32Array(inbox, 0, WORDS);
    this.#inText = Buffer.from(inbox, TEXT_OFFSET);
    this.#out = new Int32Array(outbox, 0, WORDS);
    this.#outText = Buffer.from(outbox, TEXT_OFFSET);
  }

  /** Returns whether the other thread was waiting for it. */
  send(message: Out): boolean {
    const letter = { number: ++this.#sent, message };
    if (!this.#isCaller) this.#untaken().push(letter);
    const handed = this.#handOver(message, inWord(letter.number));
    if (!handed) this.#port.postMessage(letter);
    this.#ring();
    return handed;
  }

  /** The worker's sign of life, which ends the caller's wait, and shows it if it has dropped the last message. */
  beat(): void {
    if (this.#untaken().length > 0) this.#port.postMessage({ number: this.#sent });
    this.#ring();
  }

  /** Makes good at once what the caller may have dropped. */
  catchUp(): void {
    Atomics.store(this.#in, WANTED, NONE);
    this.#port.postMessage(AGAIN);
    this.#askedAt = this.#received;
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
    const number = this.#received + 1;
    Atomics.store(words, WANTED, inWord(number));
    if (this.#restingWaits > 0) this.#restingWaits--;
    else this.#spin(rung, now() + spinMs);
    const heard = Atomics.wait(words, BELL, rung, sleepMs) !== 'timed-out';
    if (Atomics.exchange(words, WANTED, NONE) === inWord(number)) return heard;
    this.#take({ number, message: JSON.parse(this.#inText.toString('utf8', 0, words[LENGTH])) });
    return true;
  }

  /** Spinning in vain takes the processor from the threads that it waits for, so each failure earns a longer rest. */
  #spin(rung: number, until: number): void {
    for (let spins = 1; Atomics.load(this.#in, BELL) === rung; spins++) {
      if (spins % SPINS_PER_CLOCK === 0 && now() >= until) break;
    }
    if (now() < until) this.#rest >>= 1;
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

  #ring(): void {
    Atomics.add(this.#out, BELL, 1);
    Atomics.notify(this.#out, BELL);
  }

  #untaken(): Letter<Out>[] {
    const taken = Atomics.load(this.#out, TAKEN);
    const [first] = this.#kept;
    const count = first && taken !== NONE ? (taken - inWord(first.number) + 1 + LAST_NUMBER) % LAST_NUMBER : 0;
    if (count > 0) this.#kept.splice(0, count);
    return this.#kept;
  }

  #take(posted: Posted<In>): void {
    if (posted === AGAIN) {
      for (const letter of this.#untaken()) this.#port.postMessage(letter);
      this.#ring();
      return;
    }
    const { number, message } = posted;
    if (message !== undefined && (number === this.#received + 1 || !this.#isCaller)) {
      this.deliver(message);
      this.#received = number;
    } else if (number > this.#received && (message === undefined || this.#askedAt !== this.#received)) this.catchUp();
    Atomics.store(this.#in, TAKEN, inWord(this.#received));
  }
}
