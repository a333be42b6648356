import assert from 'node:assert/strict';
import { join } from 'node:path';
import { open } from '../../src/index.js';
import { checkWhole } from './checks.js';
import { type Dice, diceOf } from './draw/dice.js';
import { drawThresholds } from './draw/thresholds.js';
import { styleOf } from './draw/values.js';
import { type Graph, type Link, migrationsIn } from './model/graph.js';
import { Removals } from './model/removals.js';
import { SCHEMAS } from './model/schemas.js';
import { Timeline } from './model/timeline.js';
import type { Session } from './session.js';
import { Drive, isSpent } from './world/drive.js';

const SYNC_MODES = ['never', 'commit', 'always'];
const WEAK_DIGEST = { name: 'weak', hash: (bytes) => bytes.length % 3 };

/** A list of migrations that the database must have had already. */
export const noMigrations = (length: number) => Array(length).fill(() => assert.fail('a migration ran again'));

/** One connection, and the stored objects that its program holds. */
export interface Client {
  db;
  sync: string;
  hasSchemas: boolean;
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
  /** The share of new connections that have schemas. The others leave invalid values for them to meet. */
  schemaShare = 0;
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
    this.trace(() => `  open ${JSON.stringify({ cacheSize, ...options, validate: options.validate && true })}`);
    return open(path, { ...this.options, cacheSize, ...options });
  }

  newClient(): Client {
    const [sync, hasSchemas] = [this.dice.pick(SYNC_MODES), this.dice.chance(this.schemaShare)];
    return { db: undefined, sync, hasSchemas, held: new Map(), isBusy: false };
  }

  admit(client: Client, options: object): void {
    const [assign, validate] = [this.dice.pick(['auto', 'auto', 'live']), client.hasSchemas ? SCHEMAS : undefined];
    client.db = this.open({ sync: client.sync, assign, validate, ...options });
    this.clients.push(client);
  }

  connect(history?: number): Client {
    const client = this.newClient();
    const migrations = this.dice.chance(0.5) ? noMigrations(migrationsIn(this.timeline.graph)) : undefined;
    this.admit(client, { history, migrations });
    if (history !== undefined) this.timeline.change({ limit: history });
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
    const migrations = noMigrations(migrationsIn(moment.window[0].graph));
    const db = this.open({ readOnly: this.dice.chance(0.5), migrations }, path);
    checkWhole(db, moment, this.dice);
    db.close();
  }
}
