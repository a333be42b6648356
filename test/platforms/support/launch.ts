import { spawn } from 'node:child_process';
import { onTestFinished } from 'vitest';

const PATIENCE_MS = 60_000;

const QUIET = {
  NO_COLOR: '1',
  DO_NOT_TRACK: '1',
  BUN_ENABLE_CRASH_REPORTING: '0',
  BUN_RUNTIME_TRANSPILER_CACHE_PATH: '0',
  DENO_NO_UPDATE_CHECK: '1',
};

/** Bundlers and test runners behave differently when they find themselves inside vitest. */
const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(VITEST|NODE_ENV)/.test(name)));

/** Starts a command in a process group of its own, which ends with the running test at the latest. */
export function launch(cwd, [command, ...args], { env = {}, input = '' } = {}) {
  const child = spawn(command, args, { cwd, env: { ...inherited, ...QUIET, ...env }, detached: true });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  child.stdin.on('error', () => {}).end(input);

  let isRunning = true;
  const signalGroup = (name) => isRunning && process.kill(-child.pid, name);
  const timer = setTimeout(signalGroup, PATIENCE_MS, 'SIGKILL');
  const ended = new Promise((resolve, reject) => {
    child.once('error', reject);
    child.once('close', (code, signal) => resolve({ status: signal ?? code, ...output }));
  }).finally(() => {
    isRunning = false;
    clearTimeout(timer);
  });
  onTestFinished(async () => {
    signalGroup('SIGKILL');
    await ended;
  });
  return { output, ended, signalGroup };
}

/** The standard output of a launched command that must succeed, with no warning. */
export async function outputOf({ ended }) {
  const { status, stdout, stderr } = await ended;
  if (status === 0 && stderr === '') return stdout;
  // A stack trace from a minified bundle starts with the whole bundle.
  const complaints = stderr.replace(/^.{2000,}$/gm, '');
  throw new Error(`status ${status} after "${stdout.trim().split('\n').at(-1)}"\n${complaints}`);
}

export const run = (cwd, command, options = {}) => outputOf(launch(cwd, command, options));
