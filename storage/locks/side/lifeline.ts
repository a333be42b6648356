import { closeSync, constants, fstatSync, ftruncateSync, openSync, renameSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { attempt, hasCode, rethrowOverflow } from '../../base/index.js';
import { builtIn, isInSight, isWindows, unrefTimeout } from '../../platform/index.js';
import { KernelLocks } from './kernel.js';
import { type Owner, sharesKernel } from './owner.js';

/** The path of one member's `alive` entry with a given value. */
type AlivePath = (value: string) => string;

/** Making a pipe takes a child process, which a short program is spared. */
const PIPE_DELAY_MS = 1000;

const { O_CREAT, O_NONBLOCK = 0, O_RDONLY, O_WRONLY } = constants;

/** libuv's flag for a file that Windows lets nobody else open. */
const UNSHARED = 0x1000_0000;

/** Two mounts of one network share don't share their pipes, so a pipe's name says where it was seen from. */
function pipePath(pathOf: AlivePath, atHome: boolean): string {
  return pathOf(atHome ? 'home' : String(statSync(dirname(pathOf(''))).dev));
}

/** `undefined` if there is no such file. */
function canBeOpened(path: string): boolean | undefined {
  try {
    return openAndAsk(path, O_RDONLY, () => true);
  } catch (error) {
    rethrowOverflow(error);
    return hasCode(error, 'EBUSY') ? false : undefined;
  }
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
 * What the kernel lets go in the side folder when its holder dies: a lock on a file and, for those who lack the addon,
 * the reading end of a named pipe or, on Windows, a file that only one may have open. Unlike a process id, they mean the
 * same in every container, and are never given to another.
 */
export class Lifeline {
  readonly #held: number[];
  #cancelPipe: (() => void) | undefined;

  constructor(
    readonly pathOf: AlivePath,
    readonly owner: Owner,
  ) {
    // Trying the kernel's locks takes a shared one, which needs a descriptor that may read.
    const fd = openSync(pathOf(''), 'wx+');
    this.#held = [fd];
    const kernel = KernelLocks.on(fd);
    // The length says that the lock is in place.
    if (kernel instanceof KernelLocks) attempt(() => kernel.take(0, 0, true) && ftruncateSync(fd, 1));
    if (isWindows()) {
      attempt(() => this.#holdUnshared());
      return;
    }
    this.#cancelPipe = unrefTimeout(() => this.holdPipe(), PIPE_DELAY_MS);
    // Without its time of starting, a process id may be another's by now.
    if (!owner.started || fstatSync(fd).size === 0) this.holdPipe();
  }

  /** `undefined` where the member holds no lifeline that the asker can test. */
  static isCut(pathOf: AlivePath, owner: Owner, asker: Owner): boolean | undefined {
    // A file server keeps a file unshared for all its clients.
    const isFree = isWindows() ? canBeOpened(pathOf('unshared')) : undefined;
    if (isFree !== undefined || !sharesKernel(owner, asker)) return isFree;
    try {
      return openAndAsk(pathOf(''), O_RDONLY, (fd) => {
        const kernel = fstatSync(fd).size > 0 ? KernelLocks.on(fd) : undefined;
        if (kernel instanceof KernelLocks) return kernel.isFree(0, 0, false);
        return openAndAsk(pipePath(pathOf, owner.atHome && asker.atHome), O_WRONLY, () => false);
      });
    } catch (error) {
      // This is what opening a pipe with no reader gives.
      return hasCode(error, 'ENXIO') || undefined;
    }
  }

  /** Safe to repeat. */
  holdPipe(): void {
    if (!this.#cancelPipe) return;
    this.#cancelPipe();
    this.#cancelPipe = undefined;
    attempt(() => {
      // Node can't make a pipe by itself.
      const mkfifo = ['/usr/bin/mkfifo', '/bin/mkfifo'].find(isInSight);
      if (!mkfifo) return;
      const draft = this.pathOf('draft');
      builtIn('child_process').spawnSync(mkfifo, ['-m', '622', draft], { stdio: 'ignore' });
      this.#held.push(openSync(draft, O_RDONLY | O_NONBLOCK));
      // Under its real name, the pipe is never without a reader while we live.
      renameSync(draft, pipePath(this.pathOf, this.owner.atHome));
    });
  }

  close(): void {
    this.#cancelPipe?.();
    for (const fd of this.#held.splice(0)) closeSync(fd);
  }

  #holdUnshared(): void {
    const flags = O_WRONLY | O_CREAT | UNSHARED;
    // Where the flag is ignored, the real one would say that we are dead.
    const trial = this.pathOf('trial');
    const isKeptOut = openAndAsk(trial, flags, () => canBeOpened(trial) === false);
    if (isKeptOut) this.#held.push(openSync(this.pathOf('unshared'), flags));
  }
}
