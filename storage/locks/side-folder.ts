import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { hasCode } from '../errors.js';
import { KernelLocks } from './kernel.js';
import { fingerprint, hasDied, newMemberName, ownerOf, sharesKernel, thisThread } from './owner.js';
import { sleep } from './sleep.js';

/** What an entry says of its member. */
export type Topic = 'alive' | 'kind' | 'wait' | 'share' | 'pin' | 'slots' | 'token' | 'claim';

/** An empty file named `topic.value.member`: it appears whole or not at all, and only one member ever makes it. */
export interface Entry {
  value: string;
  member: string;
  path: string;
}

const LONGEST_NAME = 240;
const JOIN_TRIES = 20;

/** For steps whose failure leaves nothing worse than litter. Tells whether the step worked. */
export function attempt(step: () => void): boolean {
  try {
    step();
    return true;
  } catch {
    return false;
  }
}

/** The names in a folder that may be missing. */
export function namesIn(folder: string): string[] {
  try {
    return fs.existsSync(folder) ? fs.readdirSync(folder) : [];
  } catch (error) {
    if (hasCode(error, 'ENOENT') || hasCode(error, 'ENOTDIR')) return [];
    throw error;
  }
}

/** `<file>.locks`, where connections meet without the kernel's help. The last one to close removes it. */
export class SideFolder {
  readonly path: string;
  private name: string | undefined;
  private aliveFd: number | undefined;

  constructor(
    private readonly file: string,
    private readonly fd: number,
  ) {
    const name = basename(file);
    const fits = Buffer.byteLength(name) <= LONGEST_NAME;
    this.path = join(dirname(file), `${fits ? name : fingerprint(name).toString(36)}.locks`);
  }

  /** This connection's name in the folder. */
  get member(): string {
    this.name ??= newMemberName(thisThread());
    return this.name;
  }

  pathOf(topic: Topic, value: string | number = '', member = this.member): string {
    return join(this.path, `${topic}.${value}.${member}`);
  }

  add(topic: Topic, value: string | number = ''): void {
    this.inside(() => fs.closeSync(fs.openSync(this.pathOf(topic, value), 'wx')));
  }

  remove(topic: Topic, value: string | number = ''): void {
    attempt(() => fs.unlinkSync(this.pathOf(topic, value)));
  }

  /** The entries of other members, dead or alive. */
  entries(topic: Topic): Entry[] {
    const found: Entry[] = [];
    for (const name of namesIn(this.path)) {
      const [about, value = '', member = ''] = name.split('.');
      if (about === topic && member !== this.name) found.push({ value, member, path: join(this.path, name) });
    }
    return found;
  }

  /** Clears away a member's entries once it is proved dead. */
  isAlive(member: string): boolean {
    const owner = ownerOf(member);
    if (owner && !((sharesKernel(owner) ? this.droppedItsLock(member) : undefined) ?? hasDied(owner))) return true;
    if (owner) this.removeAllOf(member);
    return false;
  }

  /** Runs a step that makes something in the folder, as a member of it. */
  inside<Result>(step: () => Result): Result {
    for (let tries = 1; ; tries++) {
      try {
        if (this.aliveFd === undefined) this.join();
        return step();
      } catch (error) {
        // The last member may just have removed the folder, or the first may not have opened it to others yet.
        const passing = hasCode(error, 'ENOENT') || (hasCode(error, 'EACCES') && this.isAboutToOpen());
        if (!passing || tries === JOIN_TRIES) throw error;
        if (!fs.existsSync(this.pathOf('alive'))) this.closeAliveFile();
        sleep(tries / 10);
      }
    }
  }

  /** Makes a folder that all who may write the database may write, whatever the umask. */
  makeFolder(path: string): void {
    const { mode, uid, gid } = fs.fstatSync(this.fd);
    fs.mkdirSync(path);
    if (!attempt(() => fs.chownSync(path, uid, gid))) attempt(() => fs.chownSync(path, -1, gid));
    attempt(() => fs.chmodSync(path, 0o755 | (mode & 0o022)));
  }

  close(): void {
    if (this.aliveFd === undefined) return;
    attempt(() => this.removeAllOf(this.member));
    this.closeAliveFile();
    attempt(() => {
      const names = namesIn(this.path);
      const writers = namesIn(join(this.path, 'writer'));
      for (const member of new Set([...writers, ...names.map((name) => name.split('.')[2] ?? '')])) {
        this.isAlive(member);
      }
      attempt(() => fs.rmdirSync(join(this.path, 'writer')));
      fs.rmdirSync(this.path);
    });
  }

  private join(): void {
    if (!fs.existsSync(this.path)) {
      // A folder made by a user who may only read would shut the writers out.
      fs.accessSync(this.file, fs.constants.W_OK);
      try {
        this.makeFolder(this.path);
      } catch (error) {
        if (!hasCode(error, 'EEXIST')) throw error;
      }
    }
    const fd = fs.openSync(this.pathOf('alive'), 'wx');
    this.aliveFd = fd;
    const kernel = KernelLocks.on(fd);
    // The length says that the lock is in place. It proves life and death across containers, where pids can't.
    if (kernel instanceof KernelLocks) attempt(() => kernel.take(0, 0, true) && fs.ftruncateSync(fd, 1));
  }

  private isAboutToOpen(): boolean {
    return fs.existsSync(this.path) && attempt(() => fs.accessSync(this.file, fs.constants.W_OK));
  }

  private closeAliveFile(): void {
    if (this.aliveFd !== undefined) fs.closeSync(this.aliveFd);
    this.aliveFd = undefined;
  }

  /** `undefined` where the member took no kernel lock, or we can't test it. */
  private droppedItsLock(member: string): boolean | undefined {
    let fd: number | undefined;
    try {
      fd = fs.openSync(this.pathOf('alive', '', member), 'r');
      const kernel = fs.fstatSync(fd).size > 0 ? KernelLocks.on(fd) : undefined;
      return kernel instanceof KernelLocks ? kernel.isFree(0, 0, false) : undefined;
    } catch {
      return undefined;
    } finally {
      if (fd !== undefined) fs.closeSync(fd);
    }
  }

  private removeAllOf(member: string): void {
    const alive = this.pathOf('alive', '', member);
    const names = namesIn(this.path).filter((name) => name.endsWith(`.${member}`));
    const paths = [join(this.pathOf('claim', '', member), member), join(this.path, 'writer', member)];
    paths.push(...names.map((name) => join(this.path, name)).filter((path) => path !== alive));
    for (const path of paths) if (!attempt(() => fs.unlinkSync(path))) attempt(() => fs.rmdirSync(path));
    // The proof of death goes last, and only once nothing needs it.
    if (!paths.some((path) => fs.existsSync(path))) attempt(() => fs.unlinkSync(alive));
  }
}
