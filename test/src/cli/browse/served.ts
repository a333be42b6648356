import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished } from 'vitest';
import { scratchDatabase, targetOf } from '../../../support/database.js';
import { binary } from '../run.js';

/** Runs `dbm-deep browse` until the test ends. */
export async function browse(args: string[], env = {}, program = binary()) {
  const child = spawn(process.execPath, [program, 'browse', ...args], { env: { ...process.env, ...env } });
  let said = '';
  child.stderr.on('data', (text) => (said += text));
  // Its searchers share its standard error, so this also waits for them.
  const closed = once(child, 'close');
  const stop = async () => {
    child.kill('SIGINT');
    return (await closed)[0];
  };
  onTestFinished(async () => void (await stop()));
  const [line] = await Promise.race([once(child.stdout, 'data'), closed.then(() => Promise.reject(new Error(said)))]);
  const url = String(line).trim();

  const send = (call: string, question: object, signal?: AbortSignal) =>
    fetch(`${url}api/${call}`, {
      method: 'POST',
      headers: { 'Content-Type': 'application/json' },
      body: JSON.stringify(question),
      signal,
    });
  async function ask(call: string, question = {}) {
    const response = await send(call, question);
    const text = await response.text();
    expect(response.status, text).toBe(200);
    return JSON.parse(text);
  }
  const refAt = async (path: string, at?: number) =>
    ((await ask('path', { path, at })).steps.at(-1)?.value ?? (await ask('place', { steps: [] })).root).ref;

  return {
    url,
    stop,
    send,
    ask,
    refAt,
    said: () => said,
    /** The status and the text of an answer, as one string. */
    async refusal(call: string, question = {}) {
      const response = await send(call, question);
      return `${response.status} ${await response.text()}`;
    },
    /** What the page would hold after opening an entry. */
    async opened(path: string, key: unknown) {
      const entry = { ref: await refAt(path), key: JSON.stringify(key) };
      const steps = (await ask('path', { path })).steps.map(({ key, value }) => ({ key: key.token, ref: value.ref }));
      return { ...(await ask('detail', entry)), ...entry, steps };
    },
  };
}

/** A new file with this data, the test's own connection to it, and a server on it. */
export async function served(data: object, flags: string[] = [], options = {}) {
  const db = scratchDatabase({ sync: 'never', ...options });
  db.import(data);
  return { db, d: db.data, ...(await browse([targetOf(db), ...flags])) };
}

export const json = (text: string) => ({ text, isJson: true });
export const people = (count: number) => Array.from({ length: count }, (_, n) => ({ n, age: (n * 7) % 50 }));
export const keysOf = ({ rows }) => rows.map(({ key }) => key?.text);
export const column = ({ columns, rows }, name: string) =>
  rows.map(({ fields }) => fields[columns.findIndex(({ text }) => text === name)]?.text);
