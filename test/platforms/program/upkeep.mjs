import assert from 'node:assert/strict';
import { readdirSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { open } from 'dbm-deep';
import { contents, newPath, until } from './surroundings.mjs';

const records = (length) => Array.from({ length }, (_, n) => ({ n, text: `record ${n}` }));

export const upkeep = {
  async optimize() {
    const path = newPath();
    const db = open(path, { defaults: { kept: records(100) } });
    for (const calls of [db, db.promises]) {
      db.data.filler = 'x'.repeat(4_000_000);
      db.data.filler = '';
      const { bytesBefore, bytesAfter } = await calls.optimize();
      assert.ok(bytesAfter < bytesBefore / 2, `${bytesBefore} bytes became ${bytesAfter}`);
      assert.equal(statSync(path).size, bytesAfter);
    }
    db.close();
    assert.deepEqual(contents(path), { kept: records(100), filler: '' });
  },

  async backup() {
    const path = newPath();
    const db = open(path, { defaults: { n: 0 } });
    for (const calls of [db, db.promises]) {
      const n = db.increment(db.data, 'n');
      await calls.backup(`${path}.copy`);
      assert.deepEqual(contents(`${path}.copy`), { n });
    }
    db.close();
    assert.deepEqual(readdirSync(dirname(path)).sort().join(), 'test.db,test.db.copy');
  },

  async 'long jobs as promises'() {
    const db = open(newPath());
    // Enough to take several slices.
    const data = { records: records(10_000) };
    await db.promises.import(data);
    await db.promises.flush();
    assert.deepEqual(await db.promises.verify(), { ok: true, problems: [] });
    assert.deepEqual(await db.promises.export(), data);
    db.close();
  },

  async 'watch and take'() {
    const db = open(newPath(), { defaults: { jobs: [] } });
    const versions = [];
    db.watch(db.data.jobs, ({ version }) => versions.push(version));
    let taken;
    db.promises.take(db.data.jobs).then((job) => (taken = job));
    db.data.jobs.push('mail');
    await until(() => taken === 'mail' && versions.at(-1) === db.version);
    db.close();
  },
};
