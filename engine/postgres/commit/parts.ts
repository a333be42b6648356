import { Workspace } from '../drafts/container-writer.js';
import { Draft } from '../drafts/draft.js';
import { Overlay } from '../drafts/merged-rows.js';
import type { ReadSet } from '../drafts/read-set.js';
import { RowCaches } from '../reads/cache.js';
import { Present } from '../reads/present.js';
import type { Source } from '../reads/row-source.js';
import { Snapshots } from '../reads/snapshot-pool.js';
import { Numbering } from '../tables/id-blocks.js';
import type { Schema } from '../tables/schema.js';
import type { Server } from '../wire/server.js';
import { Orphans } from './orphans.js';
import { Watchers } from './watchers.js';
import { WriteLock } from './write-lock.js';

/** The parts that all views of one open database share. */
export class Connection {
  readonly caches: RowCaches;
  readonly present: Present;
  readonly snapshots: Snapshots;
  readonly numbering: Numbering;
  readonly lock: WriteLock;
  readonly orphans: Orphans;
  readonly watchers: Watchers;

  constructor(
    readonly server: Server,
    { identity }: Schema,
  ) {
    this.caches = server.options.caches.add('rows', (budget) => new RowCaches(budget, server.name));
    this.present = new Present(server, this.caches);
    this.snapshots = new Snapshots(server, this.caches);
    this.numbering = new Numbering(server);
    this.lock = new WriteLock(server, identity);
    this.orphans = new Orphans(server, this.lock, this.caches);
    this.watchers = new Watchers(server, identity);
  }

  /** A workspace with an empty draft. */
  workspace(source: Source, reads?: ReadSet): Workspace {
    const draft = new Draft((id) => this.server.options.host.discarded(id));
    return new Workspace(new Overlay(source, draft, reads), this.numbering, this.server.name);
  }
}
