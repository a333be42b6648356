import assert from 'node:assert/strict';
import { join } from 'node:path';
import { open } from '../../src/index.js';
import { checkWhole } from './checks.js';
import { type Dice, diceOf } from './draw/dice.js';
import { drawThresholds } from './draw/thresholds.js';
import { styleOf } from './draw/values.js';
import type { Graph, Link } from './model/graph.js';
import { Removals } from './model/removals.js';
import { Timeline } from './model/timeline.js';
import type { Session } from './session.js';
import { Drive, isSpent } from './world/drive.js';

const SYNC_MODES = ['never', 'commit', 'always'];
const WEAK_DIGEST = { name: 'weak', hash: (bytes) => bytes.length % 3 };

/** One connection, and the stored objects that its program holds. */
export interface Client {
  db;
  sync: string;
  held: Map<Link, unknown>;
  /** Set while `beginWork` is open, when all that it does is in that transaction. */
  isBusy: boolean;
}

/** A snapshot, a branch or a transaction that stays open while other things happen. */
export interface Ongoing {
  client: Client;
  session?: Session;
  /** Goes on with it in some way of its own. */
  visit?(): unknown;
  /** `abandon` forbids a commit. */
  end(abandon: boolean): unknown;
}

/** The state of one run: the file, its connections, and the model of what they should show. */
export class Simulation {
  readonly dice: Dice;
  readonly style;
  readonly counts: Record<string, number> = {};
  /** What all connections must agree on. */
  readonly options;
  /** The operations, with this seed's weights. */
  mix;
  timeline = new Timeline();
  removals = new Removals();
  drive: Drive;
  clients: Client[] = [];
  ongoing: Ongoing[] = [];
  nextId = 1;
  /** Whether the data is in a phase of growth. */
  isGrowing = true;
  /** Set once the power has been cut in the running step: takes the simulation to the file that was left. */
  recover: (() => Promise<void>) | undefined;
  private files = 0;

  constructor(
    seed: number,
    private readonly folder: string,
    readonly trace: (line: () => string) => void,
  ) {
    const dice = diceOf(seed);
    this.dice = dice;
    this.style = styleOf(dice);
    this.options = {
      encryptionKey: dice.chance(0.3) ? Buffer.alloc(32, seed) : undefined,
      digest: dice.chance(0.1) ? WEAK_DIGEST : undefined,
      locking: dice.pick(['auto', 'auto', 'auto', false]),
    };
    this.drive = new Drive(this.newPath());
    this.redrawThresholds();
  }

  count(what: string): void {
    this.counts[what] = (this.counts[what] ?? 0) + 1;
  }

  newPath(): string {
    return join(this.folder, `${this.files++}.db`);
  }

  redrawThresholds(): void {
    const drawn = drawThresholds(this.dice);
    this.trace(() => `thresholds ${JSON.stringify(drawn)}`);
  }

  open(options = {}, path = this.drive.path) {
    // Without a cache, the last checks of a run that is spent could take longer than all its steps.
    const cacheSize = isSpent() ? 2 ** 26 : this.dice.pick([0, 2 ** 14, 2 ** 17, 2 ** 20, 2 ** 26]);
    this.trace(() => `  open ${JSON.stringify({ cacheSize, ...options })}`);
    return open(path, { ...this.options, cacheSize, ...options });
  }

  connect(history?: number): Client {
    const sync = this.dice.pick(SYNC_MODES);
    const client = {
      db: this.open({ sync, history, assign: this.dice.pick(['auto', 'auto', 'live']) }),
      sync,
      held: new Map(),
      isBusy: false,
    };
    if (history !== undefined) this.timeline.change({ limit: history });
    this.clients.push(client);
    return client;
  }

  async disconnect(client: Client): Promise<void> {
    for (const each of this.ongoing.filter((each) => each.client === client)) await this.end(each, true);
    this.clients = this.clients.filter((other) => other !== client);
    client.db.close();
  }

  /** A connection that is outside any transaction. There always is one. */
  idleClient(): Client {
    return this.dice.pick(this.clients.filter(({ isBusy }) => !isBusy)) ?? this.connect();
  }

  async end(ongoing: Ongoing, abandon = false): Promise<void> {
    this.ongoing = this.ongoing.filter((other) => other !== ongoing);
    await ongoing.end(abandon);
  }

  /** A call that may have committed has returned. One that changed nothing need not make a version. */
  noteCommit(client: Client, graph: Graph, hasChanged: () => boolean, syncsFrom: string): void {
    const made = client.db.version - this.timeline.version.number;
    if (made === 0 && !hasChanged()) return;
    assert.equal(made, 1, `a commit raised the version by ${made}`);
    this.timeline.addVersion(graph);
    this.count('commits');
    this.noteSync(client, syncsFrom);
  }

  /** `syncsFrom` is the weakest mode in which the call that has returned promises that all so far is on the disk. */
  noteSync(client: Client, syncsFrom: string): void {
    if (SYNC_MODES.indexOf(client.sync) >= SYNC_MODES.indexOf(syncsFrom)) this.timeline.secure();
  }

  checkAfresh(path = this.drive.path, moment = this.timeline.now): void {
    const db = this.open({ readOnly: this.dice.chance(0.5) }, path);
    checkWhole(db, moment, this.dice);
    db.close();
  }
}
