import { attempt, DeepError } from '../base/index.js';
import { sleep } from '../platform/index.js';
import type { Kind, Peers } from './peers.js';
import { ownerOf } from './side/owner.js';
import type { SideFolder } from './side/side-folder.js';

const TRIES = 4;

function asOption(kind: string): string {
  return kind === 'os' || kind === 'lockfile' ? `locking: '${kind}'` : 'locking: false';
}

/** Keeps connections whose locks can't see each other from writing to one file. */
export class KindGuard {
  constructor(
    readonly name: string,
    readonly kind: Kind,
    readonly peers: Peers,
    readonly folder: SideFolder | undefined,
  ) {}

  /** Registers this connection's kind, or gives the error that says why it can't. */
  enter(): DeepError | undefined {
    if (this.peers.self.writesWith) return undefined;
    for (const { writesWith } of this.peers.all) {
      if (writesWith && writesWith !== this.kind) return this.#clash(writesWith, 'another connection in this thread');
    }
    for (let tries = 1; ; tries++) {
      // Show ourselves before looking. Two that arrive together both step back, and one of them returns first.
      if (this.kind === 'lockfile') this.folder?.add('kind', this.kind);
      else if (this.kind === 'os') attempt(() => this.folder?.add('kind', this.kind));
      const rival = this.folder
        ?.entries('kind')
        .find(({ value, member }) => value !== this.kind && this.folder?.isAlive(member));
      if (!rival) break;
      this.leave();
      if (tries === TRIES) {
        const ifGone = ` If that process is gone, delete ${this.folder?.path}.`;
        return this.#clash(rival.value, `process ${ownerOf(rival.member)?.pid}`, ifGone);
      }
      sleep(Math.random() * 4 * tries);
    }
    this.peers.self.writesWith = this.kind;
    return undefined;
  }

  /** Whether its entry is gone, with the folder or because a copy of the folder made it look dead. */
  get isLost(): boolean {
    return this.kind === 'lockfile' && this.folder?.has('kind', this.kind) === false;
  }

  leave(): void {
    this.peers.self.writesWith = undefined;
    if (this.kind !== 'none') this.folder?.remove('kind', this.kind);
  }

  #clash(kind: string, who: string, more = ''): DeepError {
    return new DeepError(
      'DEEP_LOCKED',
      `can't lock ${this.name} with ${asOption(this.kind)} while ${who} writes to it with ${asOption(kind)}. ` +
        `Give every connection the same locking option, or close the other first.${more}`,
    );
  }
}
