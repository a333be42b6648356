import { attempt } from '../base/index.js';
import { builtIn } from './modules.js';

/** Its input ends when this process does. The paths are arguments, and never part of the script. */
const SCRIPT = 'trap "" INT TERM HUP; read -r _; rm -rf -- "$@"';

/**
 * Has a shell remove some paths once this process has ended, for runtimes that can't stop synchronous work at a signal.
 * Returns what calls that off. Without `/bin/sh` nothing is removed.
 */
export function removeAfterExit(paths: readonly string[]): () => void {
  let dismiss = (): void => {};
  attempt(() => {
    const janitor = builtIn('child_process').spawn('/bin/sh', ['-c', SCRIPT, 'sh', ...paths], {
      stdio: ['pipe', 'ignore', 'inherit'],
    });
    janitor.on('error', () => {}).unref();
    dismiss = () => void janitor.kill('SIGKILL');
  });
  return dismiss;
}
