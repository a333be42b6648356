import { writeFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { bundled } from '../support/build.js';
import { inProcess, inThread } from './systems/hosts.js';

/** `windows` puts the actors under Wine, and `macos` under a mock. The test itself stays where it is. */
export const foreignSystem = process.env.ACTOR_SYSTEM;
/** There a call to the file system takes many times as long, so the longest tests do less. */
export const isUnderWine = foreignSystem === 'windows';
export const isOnRealWindows = process.platform === 'win32';

const SAVE_COUNTS = "async () => (await import('node:v8')).takeCoverage()";

/** The lock file is also tried without the addon, whose lock would otherwise hide its faults. */
export const kinds = [
  { name: 'the kernel lock', locking: 'os', addon: true },
  { name: 'the lock file', locking: 'lockfile', addon: true },
  { name: 'the lock file and no addon', locking: 'lockfile', addon: false },
] as const;

export async function until(condition: () => unknown) {
  while (!(await condition())) await delay(2);
}

/** Makes `stopped()` true in every actor on this file. */
export function stopAll(path: string) {
  writeFileSync(`${path}.stop`, '');
}

/**
 * Starts a process or a thread that lives until the test ends. `run` sends it a function as text, so the function
 * can't use the test's variables. It gets the actor's own state: the exports of `entry`, `given`, and a few tools.
 */
export function startActor(entry: string, given: object, { addon = true, thread = false } = {}) {
  const data = { ...given, library: bundled(entry) };
  const calls = new Map();
  const said = [];
  const receive = (message) => {
    if ('said' in message) said.push(message.said);
    else if (message.error) calls.get(message.id).reject(Object.assign(new Error(), message.error));
    else calls.get(message.id).resolve(message.result);
  };

  const host = (thread ? inThread : inProcess)(foreignSystem, addon ? [] : ['--no-addons'], data, receive);
  const { ended } = host;
  ended.then((status) => {
    for (const call of calls.values()) call.reject(new Error(`the actor ended with status ${status}`));
  });
  const kill = () => {
    host.kill();
    return ended;
  };
  const actor = {
    said,
    ended,
    kill,
    signal: (name: NodeJS.Signals) => host.signal(name),
    hears: (count = 1) => until(() => said.length >= count),
    run(step, argument = undefined) {
      const message = { id: calls.size, source: String(step), argument };
      const result = new Promise((resolve, reject) => calls.set(message.id, { resolve, reject }));
      host.post(message);
      // A call that a kill cuts short need not be awaited.
      result.catch(() => {});
      return result;
    },
  };
  onTestFinished(async () => {
    // A killed actor leaves no counts for the coverage, and a busy one never answers.
    if (process.env.NODE_V8_COVERAGE) await Promise.race([actor.run(SAVE_COUNTS).catch(() => {}), ended, delay(1000)]);
    await kill();
  });
  return actor;
}
