// What there is to say of a database as a whole.

import { Ref } from '../../../../engine/contract/values.js';
import { definitionsIn } from '../../../../engine/indexes/catalog/catalog.js';
import type { CollectionName } from '../../../../engine/indexes/catalog/indexed-collection.js';
import { formatPath } from '../../../formats/graph/path.js';
import type { AnyDatabase } from '../../io/target.js';
import { formatBytes } from '../../io/terminal.js';
import { visible } from '../showing/literals.js';
import type { Answer, IndexRow, VersionRow } from '../showing/protocol.js';
import type { Sight } from '../showing/sight.js';

const MAX_VERSIONS = 200;

const pathOf = (name: CollectionName): string | undefined =>
  name instanceof Ref ? undefined : name.length === 0 ? '.' : visible(formatPath(name));

export function indexesOf({ view, engine }: Sight): IndexRow[] {
  return Array.from(definitionsIn(view, engine).values(), (index) => ({
    name: visible(index.name),
    path: visible(formatPath(index.path)),
    collection: pathOf(index.source.name),
    entries: view.size(index.entries),
    rules: [
      index.unique && 'unique',
      index.multi && 'multi',
      index.target && `references ${pathOf(index.target.name) ?? 'a collection'}, on delete ${index.onDelete}`,
    ].filter((rule) => typeof rule === 'string'),
  }));
}

/** The newest versions, and all that have a tag. */
export function versionsOf(db: AnyDatabase): Answer<'versions'> {
  const kept = new Map<number, VersionRow>();
  for (const { version, time } of db.versions()) kept.set(version, { version, time: time.toISOString(), tags: [] });
  for (const { name, version } of db.tags()) {
    const row = kept.get(version) ?? { version, tags: [] };
    row.tags.push(visible(name));
    kept.set(version, row);
  }
  const all = [...kept.values()].sort((a, b) => b.version - a.version);
  const rows = all.filter(({ tags }, at) => at < MAX_VERSIONS || tags.length > 0);
  return { rows, omitted: all.length - rows.length };
}

export function storageOf(db: AnyDatabase): Answer<'storage'> {
  const { fileBytes, liveBytes, freeBytes, sectors, history } = db.stats();
  const isFile = db.supports('history');
  const rows: Answer<'storage'> = [
    ['Size', formatBytes(fileBytes)],
    ['In use', formatBytes(liveBytes)],
    ['Free', formatBytes(freeBytes)],
    [isFile ? 'Sectors' : 'Rows', sectors.toLocaleString('en')],
  ];
  return isFile ? [...rows, ['Held by history', formatBytes(history.pinnedBytes)]] : rows;
}
