import { closeSync, constants, existsSync, fstatSync, ftruncateSync, openSync, renameSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { attempt, hasCode } from '../../base/index.js';
import { builtIn, clearTimeout, setTimeout } from '../../platform/index.js';
import { KernelLocks } from './kernel.js';

/** The path of one member's `alive` entry with a given value. */
type AlivePath = (value: string) => string;

/** Making a pipe takes a child process, which a short program is spared. */
const PIPE_DELAY_MS = 1000;

const { O_NONBLOCK, O_RDONLY, O_WRONLY } = constants;

/** Two mounts of one network share don't share their pipes, so a pipe's name says where it was seen from. */
function pipePath(pathOf: AlivePath): string {
  return pathOf(String(statSync(dirname(pathOf(''))).dev));
}

function openAndAsk(path: string, flags: number, ask: (fd: number) => boolean | undefined): boolean | undefined {
  const fd = openSync(path, flags | O_NONBLOCK);
  try {
    return ask(fd);
  } finally {
    closeSync(fd);
  }
}

/**
 * What the kernel lets go in the side folder when its holder dies: a lock on a file, and the reading end of a named
 * pipe for those who lack the addon. Unlike a process id, they mean the same in every container.
 */
export class Lifeline {
  readonly #held: number[];
  readonly #timer: NodeJS.Timeout | undefined;

  /** Others may wait without the addon for a member that `locksByFolder`, so it needs its pipe at once. */
  constructor(pathOf: AlivePath, locksByFolder: boolean) {
    // Trying the kernel's locks takes a shared one, which needs a descriptor that may read.
    const fd = openSync(pathOf(''), 'wx+');
    this.#held = [fd];
    const kernel = KernelLocks.on(fd);
    // The length says that the lock is in place.
    if (kernel instanceof KernelLocks) attempt(() => kernel.take(0, 0, true) && ftruncateSync(fd, 1));
    const addPipe = (): boolean => attempt(() => this.#holdPipe(pathOf));
    if (locksByFolder || fstatSync(fd).size === 0) addPipe();
    else this.#timer = setTimeout(addPipe, PIPE_DELAY_MS).unref();
  }

  /** `undefined` where the member holds no lifeline that we can test. It must have run on this kernel. */
  static isCut(pathOf: AlivePath): boolean | undefined {
    try {
      return openAndAsk(pathOf(''), O_RDONLY, (fd) => {
        const kernel = fstatSync(fd).size > 0 ? KernelLocks.on(fd) : undefined;
        if (kernel instanceof KernelLocks) return kernel.isFree(0, 0, false);
        return openAndAsk(pipePath(pathOf), O_WRONLY, () => false);
      });
    } catch (error) {
      // This is what opening a pipe with no reader gives.
      return hasCode(error, 'ENXIO') || undefined;
    }
  }

  close(): void {
    clearTimeout(this.#timer);
    for (const fd of this.#held) closeSync(fd);
  }

  #holdPipe(pathOf: AlivePath): void {
    // Node can't make a pipe by itself.
    const mkfifo = ['/usr/bin/mkfifo', '/bin/mkfifo'].find(existsSync);
    if (!mkfifo) return;
    const draft = pathOf('draft');
    builtIn('child_process').spawnSync(mkfifo, ['-m', '622', draft], { stdio: 'ignore' });
    this.#held.push(openSync(draft, O_RDONLY | O_NONBLOCK));
    // Under its real name, the pipe is never without a reader while we live.
    renameSync(draft, pipePath(pathOf));
  }
}
