import assert from 'node:assert/strict';
import type { Database } from '../../../src/index.js';
import { Disk } from './disk.js';
import { textOf } from './moment.js';
import { openOn } from './open-on.js';

/** A small file over two segments, with a checkpoint, commits after it, a tag, and the text of each version. */
export function sampleFile(options = {}) {
  const disk = new Disk();
  const db = openOn(disk.connect(), { ...options, sync: 'always' });
  const data = { users: {} };
  const texts = ['{}'];
  const commit = (change: (d) => unknown) => {
    for (const each of [data, db.data]) change(each);
    texts.push(textOf(data));
  };
  commit((d) => (d.users = {}));
  for (let at = 0; at < 36; at++) commit((d) => (d.users[`u${at}`] = { name: `User ${at}`, tags: [at] }));
  db.tag('early');
  commit((d) => (d.page = 'p'.repeat(5000)));
  for (let at = 0; at < 8; at++) commit((d) => (d.users[`u${at}`].name = `Renamed ${at}`));
  const before = Buffer.from(disk.image.bytes);
  commit((d) => (d.last = true));
  const unclosed = Buffer.from(disk.image.bytes);
  db.close();
  // Where the last commit starts: nothing later vouches for it until the file is closed.
  const lastCommit = unclosed.findIndex((byte, at) => byte !== before[at]);
  // A second, short session leaves commits after the checkpoint that closing wrote.
  const again = openOn(disk.connect(), options);
  again.data.last = data.last = 'again';
  again.close();
  return { unclosed, lastCommit, closed: disk.image.bytes, texts: [...texts, textOf(data)], tagged: texts[37] };
}

/** What a damaged file gives: its data with the tagged version's, and whether it verifies; or else the error's code. */
export function readDamaged(bytes: Buffer, options = {}) {
  const disk = new Disk(bytes);
  disk.onStep = () => assert.fail('reading a damaged file changed it');
  let db: Database | undefined;
  try {
    db = openOn(disk.connect(), options);
    const text = textOf(db.export());
    const tagged = db.tags().length > 0 ? textOf(db.snapshot('early').export()) : undefined;
    return { text, tagged, ok: db.verify().ok };
  } catch (error) {
    if (!error.code?.startsWith('DEEP_')) throw error;
    assert.ok(!db?.verify().ok, `it verifies, but: ${error.message}`);
    return { code: error.code };
  } finally {
    db?.close();
  }
}
