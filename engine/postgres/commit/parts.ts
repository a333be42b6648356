import { ContainerWriter } from '../drafts/container-writer.js';
import { Draft } from '../drafts/draft.js';
import { MergedRows } from '../drafts/merged-rows.js';
import type { ReadSet } from '../drafts/read-set.js';
import { RowCaches } from '../reads/cache.js';
import { Present } from '../reads/present.js';
import type { RowSource } from '../reads/row-source.js';
import { SnapshotPool } from '../reads/snapshot-pool.js';
import { IdBlocks } from '../tables/id-blocks.js';
import type { Schema } from '../tables/schema.js';
import type { Server } from '../wire/server.js';
import { Orphans } from './orphans.js';
import { Sealer } from './seal.js';
import { Watchers } from './watchers.js';
import { WriteLock } from './write-lock.js';

/** The parts that all views of one open database share. */
export class Parts {
  readonly caches: RowCaches;
  readonly present: Present;
  readonly snapshots: SnapshotPool;
  readonly idBlocks: IdBlocks;
  readonly lock: WriteLock;
  readonly orphans: Orphans;
  readonly watchers: Watchers;
  readonly sealer: Sealer;

  constructor(
    readonly server: Server,
    { identity, ids }: Schema,
  ) {
    this.caches = server.options.caches.add('rows', (budget) => new RowCaches(budget.bytes, server));
    this.present = new Present(server, this.caches);
    this.snapshots = new SnapshotPool(server, this.caches);
    this.idBlocks = new IdBlocks(server, ids);
    this.lock = new WriteLock(server, identity);
    this.orphans = new Orphans(server, this.lock, this.caches);
    this.watchers = new Watchers(server, identity);
    this.sealer = new Sealer(server, this.watchers, this.idBlocks);
  }

  /** A container writer with an empty draft. */
  data(source: RowSource, reads?: ReadSet): ContainerWriter {
    const draft = new Draft((id) => this.server.options.host.discarded(id));
    return new ContainerWriter(new MergedRows(source, draft, reads), this.idBlocks, this.server.name);
  }
}
