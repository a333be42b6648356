import { expect, test } from 'vitest';
import { parentTree } from '../../../engine/sector/containers/parents.js';
import { Lead, Reference } from '../../../engine/sector/layouts/reference.js';
import { SectorType } from '../../../engine/sector/layouts/sector.js';
import { DigestIndex } from '../../../engine/sector/trees/digest-index.js';
import { LongValue } from '../../../engine/sector/values/elements.js';
import { ValueReader } from '../../../engine/sector/values/value-reader.js';
import { BINARY_TYPES, Tag } from '../../../engine/sector/values/value-tags.js';
import { engineOf } from '../../../src/database.js';
import { handleOf } from '../../../src/handles/handle.js';
import { Pool } from '../../../storage/base/sector-id.js';
import { ByteReader } from '../../../storage/format/bytes.js';
import { Disk } from '../../faults/support/disk.js';
import { openOn } from '../../faults/support/open-on.js';
import { planted, richFile } from '../../faults/support/planting.js';
import { expectCode } from '../../support/database.js';

const readerOf = (bytes) => new ValueReader().start(new ByteReader('test.db').over(Buffer.from(bytes)));

test.each([
  ['an unknown tag', [Tag.Tuple + 1], /unknown type/],
  ['a pattern whose source is a number', [Tag.Pattern, 5, 5], /not text/],
  ['a pattern within a pattern', [Tag.Pattern, Tag.Pattern], /not text/],
  ['an unknown type of bytes', [Tag.Binary, BINARY_TYPES.length, 0], /unknown type/],
  ['three bytes as a Uint16Array', [Tag.Binary, BINARY_TYPES.indexOf('Uint16Array'), 3, 0, 0, 0], /odd length/],
])('%s is no value', (_name, bytes, message) => {
  expect(expectCode(() => readerOf(bytes).value(), 'DEEP_CORRUPT').message).toMatch(message);
});

test.each([
  ['longer than its sector', [Tag.Tuple, 100, 1]],
  ['nested without end', new Array(200).fill([Tag.Tuple, 1]).flat()],
])('a tuple %s is no key', (_name, bytes) => {
  expect(expectCode(() => readerOf(bytes).key(), 'DEEP_CORRUPT').message).toMatch(/malformed keys/);
});

test('a type of bytes that this runtime lacks is unsupported, not damage', ({ onTestFinished }) => {
  const usual = globalThis.BigInt64Array;
  onTestFinished(() => void Object.assign(globalThis, { BigInt64Array: usual }));
  Object.assign(globalThis, { BigInt64Array: undefined });
  expectCode(() => readerOf([Tag.Binary, BINARY_TYPES.indexOf('BigInt64Array'), 0]).value(), 'DEEP_UNSUPPORTED');
});

const file = richFile();

/** Opens a copy of the file in which `plant` has changed sectors. */
function withPlanted(plant, use) {
  const bytes = planted(file, (engine, db) => {
    const space = engine.past.live;
    const idOf = (key) => handleOf(db.data[key]).id;
    const container = (key) => space.edit(space.sector(idOf(key)));
    plant({ space, idOf, container, history: engine.committer.history, batch: engine.store });
  });
  const disk = new Disk(bytes);
  const db = openOn(disk.connect(), { sync: 'never' });
  try {
    return use(db);
  } finally {
    db.close();
  }
}

/** Makes the first element of `holes` a long value in one data sector, which names `next`. */
function plantData({ space, container }, data, next = (_id) => 0) {
  const id = space.allocate(Pool.Body);
  const following = next(id);
  space.putRaw(id, Buffer.from([SectorType.Data, (following % 128) + 128, following >> 7, ...data]));
  Object.assign(container('holes'), { size: 1, values: [new LongValue(id, data.length)] });
}

const MISHAPS = [
  [
    'a chain that loops',
    /chain of data sectors breaks/,
    (t) => plantData(t, [1], (id) => id),
    (db) => db.data.holes[0],
  ],
  ['a long value that is a hole', /holds no value/, (t) => plantData(t, [Tag.Holes, 1]), (db) => db.data.holes[0]],
  [
    'more serial numbers than keys',
    /is malformed/,
    ({ space, idOf }) => {
      const bytes = Buffer.concat([space.read(idOf('set')).take(), Buffer.from([1, 4, 0])]);
      bytes[0] |= Lead.gaps;
      space.putRaw(idOf('set'), bytes);
    },
    (db) => [...db.data.set],
  ],
  [
    'a tree of parents that lacks one',
    /does not know its parent/,
    ({ space, container }) => {
      const map = container('map');
      parentTree(space, space.sector(map.keys[0].id)).delete(map.id);
    },
    (db) => db.data.map.clear(),
  ],
  [
    'a branch that counts too many elements',
    /counts above sector/,
    ({ space, container }) => {
      space.edit(space.sector(container('list').tree)).counts[0] += 500;
      container('list').size += 500;
    },
    (db) => db.data.list.fill(0, 300, 310),
  ],
  [
    'a lost image',
    /image of sector \d+ is missing/,
    ({ history, batch }) => {
      for (const image of history.tree('bySector').range({}, 999).values) if (image) batch.free(image);
    },
    (db) => db.restore('early'),
  ],
];

test.each(MISHAPS)('a call that meets %s reports damage, and commits nothing', (_name, message, plant, call) => {
  withPlanted(plant, (db) => {
    const { version } = db;
    expect(expectCode(() => call(db), 'DEEP_CORRUPT').message).toMatch(message);
    expect(db.version).toBe(version);
  });
});

test('a bucket list does not let go of an entry that it lacks', () => {
  planted(file, (engine, db) => {
    const space = engine.past.live;
    const index = new DigestIndex(space, space.sector(handleOf(db.data.table).id).index);
    expect(expectCode(() => index.remove(1, 12_345), 'DEEP_CORRUPT').message).toMatch(/lacks an entry/);
  });
});

test.each([
  ['a tag of a version that is not kept', /tags and their counts/, 'tags', 'ghost', 999],
  ['an image of a version that is not kept', /belongs to no kept version/, 'bySector', [4, 999], 0],
  ['an image that is filed under a plain number', /lists of images disagree/, 'byVersion', 5, undefined],
])('verify finds %s', (_name, message, tree, key, value) => {
  const plant = ({ history }) => history.change(tree, (entries) => entries.set(key, value));
  expect(withPlanted(plant, (db) => db.verify().problems.join())).toMatch(message);
});

test('verify lists a hundred problems at most', () => {
  const plant = ({ space }) => {
    for (let left = 150; left > 0; left--) space.add(new Reference(space.allocate(Pool.Reference), 'set', 1));
  };
  expect(withPlanted(plant, (db) => db.verify().problems)).toHaveLength(100);
});

test('the list of sectors names one that is damaged, and goes on', () => {
  const list = (db) => [...engineOf(db).sectors()];
  let id: number;
  const plant = ({ space, idOf }) => {
    id = idOf('set');
    space.putRaw(id, Buffer.from([99]));
  };
  const sectors = withPlanted(plant, list);
  expect(sectors.filter(({ type }) => type === 'damaged')).toMatchObject([
    { id, summary: expect.stringMatching(/not of the type/) },
  ]);
  expect(sectors.at(-1).id).not.toBe(id);
});
