import { fstatSync, readFileSync, readSync, writeSync } from 'node:fs';
import { attempt, DeepError } from '../base/index.js';
import { NO_ADDON_ADDRESS } from '../format/identity.js';
import { now, sleep } from '../platform/index.js';
import type { CoordinatorOptions } from './side/contracts.js';
import { Flock } from './side/flock.js';
import { type KernelLocks, Region } from './side/kernel.js';
import { fingerprint } from './side/owner.js';
import type { SideFolder } from './side/side-folder.js';

const TRIES = 4;
/** In place of the inode, in the entry of a member that can't be relied on to keep its `flock`, but may still have it. */
const LEAVING = 'leaving';
const WRITER_BYTES = 2 ** 40;

function byteOf(member: string): number {
  return Region.writers + fingerprint(member);
}

function isMountPoint(path: string): boolean {
  const escaped = path.replace(/[ \t\n\\]/g, (blank) => `\\${blank.charCodeAt(0).toString(8).padStart(3, '0')}`);
  let mounts = '';
  attempt(() => {
    mounts = readFileSync('/proc/self/mountinfo', 'utf8');
  });
  return mounts.includes(` ${escaped} `);
}

/**
 * A writer without the addon excludes only those who use its side folder. A stranger has another: it reaches the file
 * by a hard link or a mount of its own, or the folder was deleted. This keeps the two from writing side by side.
 *
 * Each shows itself on the file and then looks for the other, so one of them sees. Writers without the addon share a
 * `flock`, which the first of a folder must get alone, and leave a sign in the header. Those with the addon lock a
 * byte each, and try the `flock`, which takes a child process, only where they find that sign.
 */
export class StrangerGuard {
  /** False again after each hold on a file that has no header yet. */
  entered = false;
  #flock: Flock | undefined;
  readonly #signAt: number;

  constructor(
    readonly options: CoordinatorOptions,
    readonly fd: number,
    readonly folder: SideFolder,
    readonly kernel: KernelLocks | undefined,
  ) {
    this.#signAt = (options.fileOffset ?? 0) + NO_ADDON_ADDRESS;
  }

  /** Comes under the write lock, so the members of one folder enter one at a time. */
  enter(): void {
    const deadline = now() + this.options.lockTimeout;
    for (let tries = 1; !(this.kernel ? this.#enterWithAddon(this.kernel) : this.#enterWithout()); tries++) {
      this.leave();
      if (now() < deadline && this.#hasFellow(LEAVING)) tries = 0;
      if (tries === TRIES) throw this.#refusal();
      // The other may be dying, or be stepping back as well.
      sleep(Math.random() * 8 * tries);
    }
    this.entered = this.#sign() !== undefined;
  }

  /** Safe to repeat. */
  leave(): void {
    const flock = this.#flock;
    this.entered = false;
    this.kernel?.releaseIfHeld(byteOf(this.folder.member), 1);
    if (!flock) return;
    if (this.folder.has('flock', this.#inode())) attempt(() => this.folder.add('flock', LEAVING));
    this.folder.remove('flock', this.#inode());
    this.#flock = undefined;
    flock.close();
    this.folder.remove('flock', LEAVING);
  }

  #enterWithAddon(kernel: KernelLocks): boolean {
    kernel.take(byteOf(this.folder.member), 1, false);
    const sign = this.#sign();
    const suspect = sign ?? (fstatSync(this.fd).nlink > 1 || isMountPoint(this.folder.file));
    if (!suspect || this.#hasFellow()) return true;
    this.#flock = Flock.on(this.fd);
    const flock = this.#flock;
    if (!flock) return true;
    if (!flock.take(true)) return false;
    if (sign) this.#setSign(0);
    this.#flock = undefined;
    flock.close();
    return true;
  }

  #enterWithout(): boolean {
    this.#flock = Flock.on(this.fd);
    const flock = this.#flock;
    if (!flock) return true;
    // A fellow that is still there once we have our share has kept strangers out all along.
    if (!(this.#hasFellow() && flock.take(false) && this.#hasFellow())) {
      if (!flock.take(true)) return false;
      if (this.#sign() === 0) this.#setSign(1);
      const known = this.folder.entries('kind').map(({ member }) => byteOf(member));
      const isStranger = (byte: number): boolean =>
        byte >= Region.writers && byte < Region.writers + WRITER_BYTES && !known.includes(byte);
      if (flock.rangeLocks().some(isStranger) || !flock.take(false)) return false;
    }
    this.folder.add('flock', this.#inode());
    return true;
  }

  /** Whether a member of this folder shares the `flock`. One may also be left on a file that had this name before. */
  #hasFellow(inode = this.#inode()): boolean {
    return this.folder.entries('flock').some(({ value, member }) => value === inode && this.folder.isAlive(member));
  }

  #inode(): string {
    return String(fstatSync(this.fd, { bigint: true }).ino);
  }

  /** `undefined` unless the file holds a finished database, which is the only kind that may be written to. */
  #sign(): number | undefined {
    const byte = Buffer.alloc(1);
    return this.options.isOurs?.() && readSync(this.fd, byte, 0, 1, this.#signAt) === 1 ? byte[0] : undefined;
  }

  #setSign(value: number): void {
    writeSync(this.fd, Buffer.of(value), 0, 1, this.#signAt);
  }

  #refusal(): DeepError {
    return new DeepError(
      'DEEP_LOCKED',
      `can't lock ${this.options.name}: it is open for writing through a lock folder other than ${this.folder.path}, ` +
        'as after a mount of just the file, a hard link, or the deletion of that folder, and not all its writers ' +
        'have fs-native-extensions. Close the other writer, or let both reach the file through the same folder.',
    );
  }
}
