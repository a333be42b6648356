import { beforeEach, expect, test } from 'vitest';
import { Ref } from '../../engine/contract/values.js';
import { ORPHANAGES_ID, Reference, ROOT_ID } from '../../engine/sector/layouts/reference.js';
import { SHAPE_SECTORS } from '../../engine/sector/layouts/shapes.js';
import { DigestIndex } from '../../engine/sector/trees/digest-index.js';
import { handleOf } from '../../src/handles/handle.js';
import { Pool } from '../../storage/base/sector-id.js';
import { WRITING } from '../../storage/store/store.js';
import { withoutSelfCheck } from '../support/self-check.js';
import { Disk } from './support/disk.js';
import { blocksOf } from './support/forgery.js';
import { openOn } from './support/open-on.js';
import { planted, richFile } from './support/planting.js';

beforeEach(withoutSelfCheck);

const file = richFile();

function problemsIn(bytes: Buffer): string {
  const db = openOn(new Disk(bytes).connect());
  const { ok, problems } = db.verify();
  db.close();
  expect(ok).toBe(problems.length === 0);
  return problems.join('\n');
}

function toolsFor(engine, db) {
  const space = engine.past.live;
  const edit = (id: number) => space.edit(space.sector(id));
  const container = (key: string) => edit(handleOf(db.data[key]).id);
  const { batch } = engine.store[WRITING];
  return {
    db,
    space,
    batch: engine.store,
    edit,
    container,
    history: engine.committer.history,
    branch: (key: string) => edit(container(key).tree),
    leaf: (key: string) => edit(space.sector(container(key).tree).children[0]),
    buckets: () =>
      space.edit(
        [...new DigestIndex(space, container('table').index).sectors()].findLast((its) => its.buckets?.length > 2),
      ),
    image: () => engine.committer.history.tree('bySector').range({}, 99).values.find(Boolean),
    longValue: () => space.sector(ROOT_ID).values[Object.keys(db.data).indexOf('long')],
    /** Has a checkpoint store a wrong map. */
    misrecord(change: (checkpoint) => unknown) {
      const { segments } = batch.state;
      const { prefix } = segments;
      // The checkpoint is described from the folded tree, right before it is written.
      segments.prefix = (length) => {
        change(batch.state);
        return prefix.call(segments, length);
      };
      batch.checkpoint(false);
    },
  };
}

const refTo = ({ id, stamp, kind }) => new Ref(id, stamp, kind);

const PLANTS: [string, RegExp, (tools: ReturnType<typeof toolsFor>) => unknown][] = [
  ['a leaked sector', /belongs to nothing/, (t) => t.space.admit('x'.repeat(300))],
  [
    'a leaked container',
    /nothing refers/,
    (t) => t.space.add(new Reference(t.space.allocate(Pool.Reference), 'set', 1)),
  ],
  ['a freed container that is referred to', /miscounted/, (t) => t.space.free(t.container('set'))],
  ['a list of orphans that is no hash', /malformed/, (t) => t.space.add(new Reference(ORPHANAGES_ID, 'set', 1))],
  ['a freed tree node', /not the tree node/, (t) => t.space.free(t.leaf('list'))],
  ['a freed data sector', /chain of data sectors breaks/, (t) => t.batch.free(t.longValue().first)],
  ['a data sector with two owners', /used twice/, (t) => (t.container('holes').values = [t.longValue()])],
  ['an uncounted reference', /miscounted/, (t) => (t.container('holes').values = [refTo(t.container('set'))])],
  ['a counted reference that is gone', /miscounted/, (t) => (t.container('map').keys = [1])],
  ['a wrong parent', /miscounted/, (t) => (t.container('set').parents = [t.container('map').id])],
  ['a wrong staleness counter', /miscounted/, (t) => t.container('set').stamp++],
  ['a wrong count of many parents', /count is wrong/, (t) => t.edit(t.container('map').keys[0].id).referenceCount++],
  ['a wrong size', /size is wrong/, (t) => t.container('table').size++],
  ['a wrong count in a branch', /miscounts/, (t) => t.branch('list').counts[0]++],
  ['a node with two parents', /used twice/, (t) => t.branch('list').children.fill(t.leaf('list').id)],
  ['keys out of order', /out of order/, (t) => t.leaf('sorted').keys.reverse()],
  ['a wrong bound in a branch', /out of order/, (t) => (t.branch('sorted').keys[1] = [5])],
  ['a key twice in a small set', /twice/, (t) => (t.container('set').keys = [1, 1])],
  ['a key with no bucket', /buckets and its keys/, (t) => t.buckets().buckets.splice(0, 2)],
  ['a bucket in the wrong list', /misplaced/, (t) => (t.buckets().buckets[2] ^= 1 << 29)],
  ['a key that its digest does not fit', /buckets and its keys/, (t) => t.leaf('table').names.splice(-1, 1, 'other')],
  ['a serial number that would be given twice', /malformed entry/, (t) => t.container('table').nextSerial--],
  ['differing tables of shapes', /copies differ/, (t) => t.space.putRaw(SHAPE_SECTORS[1], Buffer.from([7, 0]))],
  ['an index that is out of date', /byCity/, (t) => (t.edit(handleOf(t.db.data.records.r3).id).values = [3, 'c0'])],
  ['a lost tag', /tags and their counts/, (t) => t.history.change('tags', (tags) => tags.delete('early'))],
  ['a lost version', /is missing/, (t) => t.history.change('kept', (kept) => kept.delete(t.db.version))],
  ['a version kept by nothing', /for no reason/, (t) => t.history.change('kept', (kept) => kept.set(0, 0, 0))],
  ['a lost image', /image .* is missing/, (t) => t.batch.free(t.image())],
  ['a malformed image', /not of the type/, (t) => t.space.putRaw(t.image(), Buffer.from([99]))],
  ['a wrong sum of images', /images disagree/, (t) => t.space.edit(t.history.root).imageBytes++],
  ['wrong live bytes', /is counted as/, (t) => t.misrecord(({ tree }) => tree.live[tree.live.findIndex(Boolean)]++)],
  ['a wrong count in the map', /map miscounts/, (t) => t.misrecord(({ tree }) => tree.roots[0].count++)],
  [
    'a segment that is both free and in use',
    /which is free/,
    (t) => t.misrecord(({ tree, segments }) => (segments.freedAt[tree.live.findIndex(Boolean)] = 1)),
  ],
];

test('a commit that plants nothing verifies', () => {
  expect(problemsIn(planted(file, (engine, db) => toolsFor(engine, db).container('set')))).toBe('');
});

test.each(PLANTS)('verify finds %s', (_name, expected, plant) => {
  expect(problemsIn(planted(file, (engine, db) => plant(toolsFor(engine, db))))).toMatch(expected);
});

test('verify finds a damaged copy of the header', () => {
  const bytes = Buffer.from(file);
  bytes[2600] ^= 1;
  expect(problemsIn(bytes)).toMatch(/copies of the header/);
});

test('verify reads the file, not what is cached', () => {
  const disk = new Disk(file);
  const db = openOn(disk.connect());
  db.export();
  disk.image.bytes[blocksOf(file).at(-1).start] ^= 1;
  expect(db.verify().problems.join()).toMatch(/fails its check/);
  db.close();
});
