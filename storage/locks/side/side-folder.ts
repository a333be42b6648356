import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { attempt, hasCode } from '../../base/index.js';
import { isDenial, patiently, sleep } from '../../platform/index.js';
import { Card } from './card.js';
import type { LockKind } from './contracts.js';
import { Lifeline } from './lifeline.js';
import { fingerprint, hasDied, newMemberName, type Owner, ownerOf, thisThreadIn } from './owner.js';

/** What an entry says of its member. */
export type Topic = 'alive' | 'card' | 'kind' | 'wait' | 'share' | 'pin' | 'slots' | 'token' | 'claim' | 'flock';

/** A file named `topic.value.member`: it appears whole or not at all, and only one member ever makes it. */
export interface Entry {
  value: string;
  member: string;
  path: string;
}

const LONGEST_NAME = 240;
const JOIN_TRIES = 20;

/** The names in a folder that may be missing. */
export function namesIn(folder: string): string[] {
  try {
    return fs.existsSync(folder) ? fs.readdirSync(folder) : [];
  } catch (error) {
    if (hasCode(error, 'ENOENT', 'ENOTDIR')) return [];
    throw error;
  }
}

/** `<file>.locks`, where connections meet without the kernel's help. The last one to close removes it. */
export class SideFolder {
  readonly path: string;
  #name: string | undefined;
  #lifeline: Lifeline | undefined;
  #card: Card | undefined;
  #owner: Owner | undefined;

  constructor(
    readonly file: string,
    readonly fd: number,
    readonly locking: LockKind = 'os',
  ) {
    const name = basename(file);
    const fits = Buffer.byteLength(name) <= LONGEST_NAME;
    this.path = join(dirname(file), `${fits ? name : fingerprint(name).toString(36)}.locks`);
  }

  /** This connection's name in the folder. */
  get member(): string {
    this.#name ??= newMemberName(this.#self);
    return this.#name;
  }

  get #self(): Owner {
    this.#owner ??= thisThreadIn(dirname(this.path));
    return this.#owner;
  }

  /** This member's card, which is made at the first call. `undefined` where it can't be. */
  card(): Card | undefined {
    if (this.#card) return this.#card;
    attempt(() => {
      this.#card = this.inside(() => Card.make(this.pathOf('card'), this.locking === 'auto'));
      this.#openToWriters(this.pathOf('card'), 0o644);
    });
    return this.#card;
  }

  /** Lets those without the addon prove this member's death from now on. */
  holdPipe(): void {
    this.#lifeline?.holdPipe();
  }

  pathOf(topic: Topic, value: string | number = '', member = this.member): string {
    return join(this.path, `${topic}.${value}.${member}`);
  }

  add(topic: Topic, value: string | number = ''): void {
    this.inside(() => fs.closeSync(fs.openSync(this.pathOf(topic, value), 'wx')));
  }

  has(topic: Topic, value: string | number = ''): boolean {
    return fs.existsSync(this.pathOf(topic, value));
  }

  remove(topic: Topic, value: string | number = ''): void {
    attempt(() => patiently(() => fs.unlinkSync(this.pathOf(topic, value))));
  }

  /** Takes this member's name out of the write lock, which frees it. */
  removeName(): void {
    attempt(() => patiently(() => fs.unlinkSync(join(this.path, 'writer', this.member))));
  }

  /** The values of this member's entries. */
  own(topic: Topic): string[] {
    const parts = namesIn(this.path).map((name) => name.split('.'));
    return parts.filter(([about, , member]) => about === topic && member === this.#name).map(([, value]) => value);
  }

  /** Clears away what an interrupted joining left. */
  recover(): void {
    if (!this.#lifeline && this.#name) this.#removeAllOf(this.#name);
  }

  /** The entries of other members, dead or alive. */
  entries(topic: Topic): Entry[] {
    const found: Entry[] = [];
    for (const name of namesIn(this.path)) {
      const [about, value = '', member = ''] = name.split('.');
      if (about === topic && member !== this.#name) found.push({ value, member, path: join(this.path, name) });
    }
    return found;
  }

  /** Clears away a member's entries once it is proved dead. */
  isAlive(member: string): boolean {
    const owner = ownerOf(member);
    if (!owner) return false;
    const cut = Lifeline.isCut((value) => this.pathOf('alive', value, member), owner, this.#self);
    if (!(cut ?? hasDied(owner, this.#self))) return true;
    this.#removeAllOf(member);
    return false;
  }

  /** Runs a step that makes something in the folder, as a member of it. */
  inside<Result>(step: () => Result): Result {
    for (let tries = 1; ; tries++) {
      try {
        if (!this.#lifeline) this.#join();
        return step();
      } catch (error) {
        // The last member may just have removed the folder, or the first may not have opened it to others yet.
        const passing = hasCode(error, 'ENOENT') || (isDenial(error) && this.#isAboutToOpen());
        if (!passing || tries === JOIN_TRIES) throw error;
        if (!fs.existsSync(this.pathOf('alive'))) this.#dropLifeline();
        sleep(tries / 10);
      }
    }
  }

  /** Makes a folder that all who may write the database may write, whatever the umask. */
  makeFolder(path: string): void {
    fs.mkdirSync(path);
    this.#openToWriters(path, 0o755);
  }

  close(): void {
    const card = this.#card;
    this.#card = undefined;
    card?.close();
    if (!this.#lifeline) return;
    attempt(() => this.#removeAllOf(this.member));
    this.#dropLifeline();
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

  #join(): void {
    if (!fs.existsSync(this.path)) {
      // A folder made by a user who may only read would shut the writers out.
      fs.accessSync(this.file, fs.constants.W_OK);
      try {
        this.makeFolder(this.path);
      } catch (error) {
        if (!hasCode(error, 'EEXIST')) throw error;
      }
    }
    this.#lifeline = new Lifeline((value) => this.pathOf('alive', value), this.#self);
    if (this.locking === 'lockfile') this.holdPipe();
  }

  #openToWriters(path: string, leastMode: number): void {
    const { mode, uid, gid } = fs.fstatSync(this.fd);
    if (!attempt(() => fs.chownSync(path, uid, gid))) attempt(() => fs.chownSync(path, -1, gid));
    attempt(() => fs.chmodSync(path, leastMode | (mode & 0o022)));
  }

  #isAboutToOpen(): boolean {
    return fs.existsSync(this.path) && attempt(() => fs.accessSync(this.file, fs.constants.W_OK));
  }

  #dropLifeline(): void {
    this.#lifeline?.close();
    this.#lifeline = undefined;
  }

  #removeAllOf(member: string): void {
    const names = namesIn(this.path).filter((name) => name.endsWith(`.${member}`));
    const proofs = names.filter((name) => name.startsWith('alive.'));
    const rest = [
      join(`claim..${member}`, member),
      join('writer', member),
      ...names.filter((name) => !proofs.includes(name)),
    ];
    const remove = (name: string): boolean => {
      const path = join(this.path, name);
      return attempt(() => fs.unlinkSync(path)) || !fs.existsSync(path) || attempt(() => fs.rmdirSync(path));
    };
    // The proof of death goes last, and only once nothing needs it.
    if (rest.map(remove).every(Boolean)) proofs.forEach(remove);
  }
}
