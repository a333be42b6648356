// Gives a run a Windows of its own, so that the user's ~/.wine is left alone.
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { driveC, wineEnvironment } from '../../processes/systems/wine.js';
import { projectRoot } from '../../support/build.js';

// Wine's services would keep a pipe open for as long as they run.
const run = (command, ...args) =>
  execFileSync(command, args, { env: { ...process.env, ...wineEnvironment() }, stdio: 'ignore' });

/** Makes the paths of the tests and their scratch files lead to the same places from drive C. */
function mirrorPaths() {
  const tops = [projectRoot, fs.realpathSync(tmpdir())].map((path) => path.split('/')[1]);
  for (const top of new Set(tops)) fs.symlinkSync(`/${top}`, join(driveC(), top));
}

export default function setup() {
  if (process.env.TEST_WINE_PREFIX) return undefined;
  const prefix = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'dbm-deep-wine-')));
  process.env.TEST_WINE_PREFIX = prefix;
  // The server would stop between two tests, and takes a second to start. It still ends after a run that was killed.
  run('wineserver', '-p300');
  run('wineboot', '--init');
  run('wine', 'winecfg', '-v', 'win10');
  mirrorPaths();
  return () => {
    run('wineserver', '--kill');
    run('wineserver', '--wait');
    fs.rmSync(prefix, { recursive: true, force: true });
  };
}
