// Where an actor runs. Each kind of host gives `post`, `kill` and `ended`, and calls `receive` with what the actor sends.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { onTestFinished } from 'vitest';
import { MOCK_MACOS } from './macos.js';
import { driveC, WINDOWS_NODE, wineEnvironment } from './wine.js';

const ACTOR = fileURLToPath(new URL('../actor-main.mjs', import.meta.url));
const THREAD_PARENT = fileURLToPath(new URL('thread-parent.mjs', import.meta.url));
const WINE_CHANNEL = fileURLToPath(new URL('wine-channel.cjs', import.meta.url));

function underWine(args) {
  const options = { cwd: driveC(), env: { ...process.env, ...wineEnvironment() }, stdio: ['pipe', 'pipe', 'inherit'] };
  const child = spawn('wine', [WINDOWS_NODE, '--require', WINE_CHANNEL, ...args], options);
  child.stdin.on('error', () => {});
  return { child, post: (message) => child.stdin.write(`${JSON.stringify(message)}\n`) };
}

function onThisKernel(args, env = {}) {
  const options = { env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'inherit', 'ipc'] };
  const child = spawn(process.execPath, args, options);
  return { child, post: (message) => child.send(message, () => {}) };
}

const STARTERS = { windows: underWine, macos: (args) => onThisKernel(args, MOCK_MACOS) };

export function inProcess(system, flags, data, receive, main = ACTOR) {
  const start = system ? STARTERS[system] : onThisKernel;
  const { child, post } = start(['--expose-gc', ...flags, main, JSON.stringify(data)]);
  createInterface(child.stdout).on('line', (line) => receive(JSON.parse(line)));
  return {
    post,
    signal: (name) => child.kill(name),
    kill: () => child.kill('SIGKILL'),
    ended: new Promise((resolve) => child.once('close', resolve)),
  };
}

function inOwnThread(flags, data, receive) {
  const worker = new Worker(ACTOR, { workerData: data, execArgv: flags }).on('message', receive);
  return {
    post: (message) => worker.postMessage(message),
    kill: () => worker.terminate(),
    ended: new Promise((resolve) => worker.once('exit', resolve)),
  };
}

/** The thread's process outlives it, as the test's own would. */
function inForeignThread(system, flags, data, receive) {
  let end: (status) => void;
  const threadEnded = new Promise((resolve) => (end = resolve));
  const sort = (message) => ('threadEnded' in message ? end(message.threadEnded) : receive(message));
  const parent = inProcess(system, flags, data, sort, THREAD_PARENT);
  onTestFinished(async () => {
    parent.kill();
    await parent.ended;
  });
  return {
    post: parent.post,
    kill: () => parent.post({ terminate: true }),
    ended: Promise.race([threadEnded, parent.ended]),
  };
}

export function inThread(system, flags, data, receive) {
  return system ? inForeignThread(system, flags, data, receive) : inOwnThread(flags, data, receive);
}
