import assert from 'node:assert';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { classNameOf, DeepError, SortedMap } from '../../../src/index.js';
import { bundled } from '../../support/build.js';
import { scratchDatabase } from '../../support/database.js';
import { perlFile } from './fixtures.js';

test('the readers work on a database from another copy of the library', async () => {
  const { importFile, readPerl } = await import(pathToFileURL(bundled('src/formats/index.ts')).href);
  const db = scratchDatabase({ defaults: { ring: { kept: true } } });
  db.createIndex('byName', db.data, 'name');
  importFile(db, perlFile('made/graph'));
  importFile(db, Buffer.from('{"$sorted":[[2,"b"],[1,"a"]]}'), { at: 'sorted', typed: true });
  db.data.read = readPerl(perlFile('shared-and-blessed'));

  const { ring, point, sorted, read } = db.data;
  assert.ok(ring.kept && ring.root === db.data && db.index('byName').get('ring') === ring && read.a === read.b);
  assert.ok(sorted instanceof SortedMap);
  expect([classNameOf(point), classNameOf(read.a), [...sorted.values()]]).toEqual(['Geo::Point', 'Point', ['a', 'b']]);
  expect(() => importFile(db, Buffer.from('{'))).toThrow(DeepError);
});
