import { fork } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { define } from '../../scripts/inlined.mjs';

const root = fileURLToPath(new URL('../..', import.meta.url));
const HUNG_AFTER_MS = 100_000;

/** The one source of chance in the library that no global reaches: the process's id. */
const STAND_INS = {
  'owner.js': `
    export * from './storage/locks/side/owner.ts';
    export const randomToken = () => 1 + Math.floor(Math.random() * 2 ** 40);`,
};

function standIns(bundler) {
  const namespace = 'stand-in';
  bundler.onResolve({ filter: /\/owner\.js$/ }, ({ path }) => ({ path: path.split('/').at(-1), namespace }));
  bundler.onLoad({ filter: /./, namespace }, ({ path }) => ({ contents: STAND_INS[path], resolveDir: root }));
}

/** Runs seeds in a child process, since they replace its clock. One that fails, crashes or hangs ends that process. */
export class Runner {
  #folder;
  #child;

  static async start({ selfCheck = true } = {}) {
    const runner = new Runner();
    // Inside the project, so that the bundle finds its dependencies.
    mkdirSync(join(root, '.build'), { recursive: true });
    runner.#folder = mkdtempSync(join(root, '.build', 'simulation-'));
    await build({
      entryPoints: [join(root, 'test/simulation/child.ts')],
      outfile: join(runner.#folder, 'child.mjs'),
      define: { ...define, SELF_CHECK: String(selfCheck) },
      bundle: true,
      packages: 'external',
      platform: 'node',
      format: 'esm',
      sourcemap: true,
      plugins: [{ name: 'stand-ins', setup: standIns }],
    });
    return runner;
  }

  /** Gives `{ seed, steps, counts, digest, memory }`, and `failure` if there was one. */
  async run(seed, isTraced = false) {
    const execArgv = isTraced ? ['--enable-source-maps'] : [];
    this.#child ??= fork(join(this.#folder, 'child.mjs'), { execArgv });
    const child = this.#child;
    let timer;
    const result = await new Promise((resolve) => {
      const fail = (failure) => resolve({ seed, steps: 0, counts: {}, failure });
      timer = setTimeout(fail, HUNG_AFTER_MS, `no end after ${HUNG_AFTER_MS} ms`);
      child.once('message', resolve).once('exit', (code, signal) => fail(`the process ended with ${signal ?? code}`));
      child.send({ seed, isTraced, parent: this.#folder });
    });
    clearTimeout(timer);
    child.removeAllListeners('message').removeAllListeners('exit');
    if (result.failure) this.endProcess();
    return result;
  }

  endProcess() {
    this.#child?.kill('SIGKILL');
    this.#child = undefined;
  }

  close() {
    this.endProcess();
    rmSync(this.#folder, { recursive: true, force: true });
  }
}

export const reportOf = ({ seed, steps, failure }) =>
  `Seed ${seed} failed at step ${steps}. Replay it with SEED=${seed} npm run simulate\n${failure}`;
