import { existsSync } from 'node:fs';
import { attempt, DeepError } from '../base/index.js';
import { sleep } from '../platform/index.js';
import type { Kind, Peers } from './peers.js';
import type { Scheme } from './scheme.js';
import { Card } from './side/card.js';
import { ownerOf } from './side/owner.js';
import type { SideFolder } from './side/side-folder.js';

const TRIES = 4;

function asOption(kind: string): string {
  return kind === 'os' || kind === 'lockfile' ? `locking: '${kind}'` : 'locking: false';
}

/** Keeps connections whose locks can't see each other from writing to one file, and summons those that can adapt. */
export class KindGuard {
  /** The members that may not have seen their summons yet. */
  #summoned: string[] = [];

  constructor(
    readonly name: string,
    readonly scheme: Scheme,
    readonly peers: Peers,
    readonly folder: SideFolder | undefined,
  ) {}

  get kind(): Kind {
    return this.scheme.kind;
  }

  /** Registers this connection's kind, or gives the error that says why it can't. */
  enter(): DeepError | undefined {
    const { kind, folder, peers } = this;
    if (peers.self.writesWith) return undefined;
    for (const { writesWith } of peers.all) {
      // The other two kinds meet in the folder.
      if (writesWith && (writesWith === 'none') !== (kind === 'none'))
        return this.#clash(writesWith, 'another connection in this thread');
    }
    const adapts = this.scheme.bridge?.open() ?? false;
    for (let tries = 1; ; tries++) {
      // Show ourselves before looking. Two that arrive together both step back, and one of them returns first.
      if (kind === 'lockfile') folder?.add('kind', kind);
      else if (kind === 'os') attempt(() => folder?.add('kind', kind));
      const others = folder?.entries('kind').filter(({ value, member }) => value !== kind && folder.isAlive(member));
      const rival = adapts ? undefined : others?.find(({ member }) => !this.#summon(member));
      if (!rival) break;
      this.leave();
      if (tries === TRIES) {
        const ifGone = ` If that process is gone, delete ${folder?.path}.`;
        return this.#clash(rival.value, `process ${ownerOf(rival.member)?.pid}`, ifGone);
      }
      sleep(Math.random() * 4 * tries);
    }
    peers.self.writesWith = kind;
    return undefined;
  }

  /** A summoned member that still holds the kernel's lock alone. Once there is none, the folder's lock is enough. */
  busyMember(): string | undefined {
    const { folder } = this;
    if (!folder || this.#summoned.length === 0) return undefined;
    this.#summoned = this.#summoned.filter((member) => {
      const path = folder.pathOf('card', '', member);
      return (Card.visit(path, false, (card) => card.isBusy) ?? existsSync(path)) && folder.isAlive(member);
    });
    return this.#summoned[0];
  }

  /** Whether its entry is gone, with the folder or because a copy of the folder made it look dead. */
  get isLost(): boolean {
    return this.kind === 'lockfile' && this.folder?.has('kind', this.kind) === false;
  }

  leave(): void {
    this.peers.self.writesWith = undefined;
    this.#summoned = [];
    if (this.kind !== 'none') this.folder?.remove('kind', this.kind);
  }

  #summon(member: string): boolean {
    if (this.kind !== 'lockfile' || !this.folder) return false;
    this.#summoned.push(member);
    const summon = (card: Card): boolean => {
      card.isSummoned = true;
      return card.adapts;
    };
    return Card.visit(this.folder.pathOf('card', '', member), true, summon) ?? false;
  }

  #clash(kind: string, who: string, more = ''): DeepError {
    return new DeepError(
      'DEEP_LOCKED',
      `can't lock ${this.name} with ${asOption(this.kind)} while ${who} writes to it with ${asOption(kind)}. ` +
        `Give every connection the same locking option, such as 'auto', or close the other first.${more}`,
    );
  }
}
