import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { buildSync } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { Channel, newBox } from '../../../engine/postgres/wire/channel.js';
import { projectRoot } from '../../support/build.js';
import { seeded } from '../../support/random.js';

// It is mostly waiting, so that shared memory is used, and now and then in its event loop, so that the port is.
const ECHO = `
  import { receiveMessageOnPort, workerData } from 'node:worker_threads';
  import { Channel } from './engine/postgres/wire/channel.js';
  const channel = new Channel(workerData, receiveMessageOnPort, (message) => {
    channel.send(message);
    if (!message.rests) queueMicrotask(() => channel.wait(0.05, 5));
  });`;

function echoChannel(deliver) {
  const stdin = { contents: ECHO, resolveDir: projectRoot };
  const [{ text }] = buildSync({ stdin, bundle: true, platform: 'node', write: false }).outputFiles;
  const { port1, port2 } = new MessageChannel();
  const [there, back] = [newBox(), newBox()];
  const workerData = { role: 'worker', port: port2, inbox: there, outbox: back };
  const worker = new Worker(text, { eval: true, workerData, transferList: [port2] });
  onTestFinished(async () => {
    port1.close();
    await worker.terminate();
  });
  return new Channel({ role: 'caller', port: port1, inbox: back, outbox: there }, receiveMessageOnPort, deliver);
}

test('messages come through whole, once and in order, whichever way each takes', () => {
  const random = seeded(1);
  const values = [null, true, -1.5, Infinity, '', 'a"\\', '\0\ud800 \udfff', '😀é', [[null, '1'], []]];
  const lengths = [0, 10, 10_800, 11_000, 70_000];
  const sent = [];
  const received = [];
  const channel = echoChannel((message) => received.push(message));
  let handedOver = 0;
  while (sent.length < 3000) {
    for (let burst = 1 + random.below(3); burst > 0; burst--) {
      const text = random() < 0.05 ? random.pick(['\0', '€', 'x']).repeat(random.pick(lengths)) : '';
      sent.push({ number: sent.length, value: random.pick(values), text, rests: random() < 0.2 });
      if (channel.send(sent.at(-1))) handedOver++;
    }
    while (received.length < sent.length) expect(channel.wait(random.pick([0, 0.01, 1]), 30_000)).toBe(true);
  }
  expect(received).toEqual(sent);
  expect(handedOver).toBeGreaterThan(0);
  expect(handedOver).toBeLessThan(sent.length);
});

test('a wait for nothing ends, and loses no later message', () => {
  const received = [];
  const channel = echoChannel((message) => received.push(message));
  expect(channel.wait(1, 10)).toBe(false);
  channel.send({ late: true });
  while (received.length === 0) channel.wait(0, 30_000);
  expect(received).toEqual([{ late: true }]);
});

test('a message whose delivery is cut short comes again, and holds back the later ones', () => {
  const random = seeded(2);
  const received = [];
  const channel = echoChannel(({ number }) => {
    if (random() < 0.2) throw new RangeError('cut short');
    received.push(number);
  });
  const sent = Array.from({ length: 300 }, (_, number) => number);
  for (const number of sent) {
    channel.send({ number, rests: random() < 0.5 });
    while (number % 3 === 2 && received.length <= number) {
      try {
        channel.wait(0.01, 30_000);
      } catch {
        channel.catchUp();
      }
    }
  }
  expect(received).toEqual(sent);
});
