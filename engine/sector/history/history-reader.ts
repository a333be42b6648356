import { DeepError, Pool, poolOf, type SectorId, type Version } from '../../../storage/base/index.js';
import type { TagInfo, VersionInfo } from '../../contract/engine.js';
import { HIGHEST } from '../../contract/key-order.js';
import { ABSENT, type Key } from '../../contract/values.js';
import { HISTORY_ID, HistoryRoot } from '../layouts/history-root.js';
import { Flavor } from '../layouts/tree-node.js';
import type { Space } from '../spaces/space.js';
import { KeyedTree } from '../trees/keyed-tree.js';

export type TreeName = 'kept' | 'tags' | 'bySector' | 'byVersion';

const LISTED_IN_ERROR = 12;

/**
 * Reads the record of kept versions. A kept version is the present plus images: the first change to a sector after
 * a kept version saves its old bytes, filed under that version. An older kept version with no image of its own
 * shares the next one's. So the cleaner, backup and recovery know of one map only.
 */
export class HistoryReader {
  constructor(protected readonly space: Space) {}

  get root(): HistoryRoot {
    const root = this.space.sector(HISTORY_ID);
    if (root instanceof HistoryRoot) return root;
    throw this.space.damage('its record of versions is missing');
  }

  tree(name: TreeName): KeyedTree {
    return new KeyedTree(this.space, name === 'kept' ? Flavor.Numbered : Flavor.Sorted, Pool.Timeless, this.root[name]);
  }

  tags(): TagInfo[] {
    const { keys, values } = this.tree('tags').range({}, Infinity);
    return keys.map((name, at) => ({ name: name as string, version: values[at] as number }));
  }

  /** The latest versions, newest first. The current one is always among them. */
  versions(current: { version: Version; time: number }): VersionInfo[] {
    const { limit, windowStart } = this.root;
    if (limit === 0) return [{ version: current.version, time: new Date(current.time) }];
    const { keys, values } = this.tree('kept').range(
      { lower: { key: windowStart, inclusive: true }, reverse: true },
      Infinity,
    );
    return keys.map((version, at) => ({ version: version as number, time: new Date(values[at] as number) }));
  }

  /** The number of a version that can be read. */
  find(at: number | string, current: number): Version {
    const version = typeof at === 'string' ? this.tree('tags').get(at) : at;
    if (version !== ABSENT && (version === current || this.tree('kept').get(version as number) !== ABSENT))
      return version as Version;
    const { limit, windowStart } = this.root;
    const latest = limit > 1 && windowStart < current ? `versions ${windowStart} to ${current}` : `version ${current}`;
    const tags = this.tags().map((tag) => `${JSON.stringify(tag.name)} (version ${tag.version})`);
    const listed = tags.length > LISTED_IN_ERROR ? [...tags.slice(0, LISTED_IN_ERROR), 'and more'] : tags;
    const wanted = typeof at === 'string' ? `has no tag ${JSON.stringify(at)}` : `does not keep version ${at}`;
    const kept = `It keeps ${latest}${tags.length > 0 ? `, and the tags ${listed.join(', ')}` : ''}.`;
    throw new DeepError(
      'DEEP_NOT_FOUND',
      `${this.space.name} ${wanted}. ${kept} Keep more with \`history\` or \`tag\`.`,
    );
  }

  /** The first image of a sector that is filed under this version or a later one. */
  imageOf(id: SectorId, version: Version): { version: Version; image: SectorId } | undefined {
    const range = { lower: { key: [id, version], inclusive: true }, upper: { key: [id, HIGHEST], inclusive: false } };
    const { keys, values } = this.tree('bySector').range(range, 1);
    return keys.length === 0 ? undefined : { version: (keys[0] as Key[])[1] as Version, image: values[0] as SectorId };
  }

  /** For a kept version: the sector that holds what each one held then, or -1 if it was free. */
  redirect(version: Version): (id: SectorId) => SectorId | -1 {
    return (id) => {
      const found = poolOf(id) === Pool.Timeless ? undefined : this.imageOf(id, version);
      return found ? found.image || -1 : id;
    };
  }
}
