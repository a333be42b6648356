import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SortedMap } from '../../src/index.js';
import { ANCHOR_ADDRESSES, ANCHOR_BYTES } from '../../storage/format/anchor.js';
import { CIPHER_TRAILER_BYTES } from '../../storage/format/cipher.js';
import { expectCode } from '../support/database.js';
import { seeded } from '../support/random.js';
import { long, scratchFile, scratchFolder } from '../support/scratch.js';
import { Disk, Platter } from './support/disk.js';
import { blocksOf, formatOf, reseal, resealIdentity } from './support/forgery.js';
import { KEY, openOn } from './support/open-on.js';
import { lifeOf, recover } from './support/power-cuts.js';
import { Recording } from './support/recording.js';
import { readDamaged, sampleFile } from './support/sample.js';

const options = { encryptionKey: KEY };
const NONCE_BYTES = 12;

class SecretClass {}

function storeSecrets(db): void {
  db.data.SECRETkey = {
    SECRETfield: 'SECRETvalue',
    long: 'SECRETlong'.repeat(4000),
    bytes: Buffer.from('SECRETbytes'),
  };
  db.data.more = [new SecretClass(), new SortedMap([['SECRETsorted', 1]]), new Set(['SECRETmember'])];
  db.data.records = Object.fromEntries(Array.from({ length: 50 }, (_, at) => [`SECRET${at}`, { SECRETshape: at }]));
  db.createIndex('SECRETindex', db.data.records, 'SECRETshape');
  db.tag('SECRETtag');
  delete db.data.SECRETkey;
  db.optimize();
}

test.each([
  [undefined, true],
  [KEY, false],
])('keys, values and names are written in the clear only without a key: %#', (encryptionKey, shows) => {
  const disk = new Disk();
  const written: Buffer[] = [];
  disk.onStep = (step) => step.kind === 'write' && written.push(step.bytes);
  const db = openOn(disk.connect(), { encryptionKey, classes: { SECRETclass: SecretClass } });
  storeSecrets(db);
  db.close();
  expect(Buffer.concat(written).includes('SECRET')).toBe(shows);
  expect(Buffer.concat(written).includes(KEY)).toBe(false);
});

test('a backup and the files beside the database show nothing either, and the backup takes the same passphrase', () => {
  const folder = scratchFolder();
  const given = { encryptionKey: 'SECRET caf\u00e9', classes: { SECRETclass: SecretClass } };
  const db = openOn(join(folder, 'test.db'), given);
  storeSecrets(db);
  db.backup(join(folder, 'copy.db'));
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  for (const { parentPath, name } of files) expect(readFileSync(join(parentPath, name)).includes('SECRET')).toBe(false);
  const copy = openOn(join(folder, 'copy.db'), { ...given, encryptionKey: 'SECRET cafe\u0301' });
  expect(copy.export()).toEqual(db.export());
  for (const each of [db, copy]) each.close();
});

test.each([
  ['a wrong key', KEY, Buffer.alloc(32, 1)],
  ['a missing key', KEY, undefined],
  ['a wrong passphrase', 'right', 'wrong'],
  ['a key for a plain file', undefined, KEY],
])('%s is DEEP_WRONG_KEY, and the file is left alone', (_name, made, given) => {
  const path = scratchFile();
  openOn(path, { encryptionKey: made, defaults: { a: 1 } }).close();
  const before = readFileSync(path);
  expectCode(() => openOn(path, { encryptionKey: given, defaults: { b: 2 } }), 'DEEP_WRONG_KEY');
  expect(readFileSync(path).equals(before)).toBe(true);
});

test('no nonce repeats, through reuse of space, power cuts, and copies of the file that get the same commits', () => {
  const setup = { options: { ...options, sync: 'never' } } as const;
  const life = lifeOf(setup, seeded(1), 40);
  const lives = [life];
  const platter = new Platter();
  for (const [index, { step, allowed }] of life.entries.entries()) {
    if (step) platter.take(step);
    if (index % 40 !== 20) continue;
    const bytes = platter.afterPowerCut(seeded(index));
    for (const copy of [0, 1].map(() => new Recording(setup, bytes, recover(bytes, options, allowed)))) {
      copy.open();
      copy.work(seeded(2), 4);
      copy.close();
      lives.push(copy);
    }
  }
  const blockByNonce = new Map<string, string>();
  const addresses = new Set<number>();
  for (const each of lives) {
    for (const bytes of [
      ...each.performed.slice(1).map(({ entries }) => each.imageAt(entries)),
      each.disk.image.bytes,
    ]) {
      for (const { address, size } of blocksOf(bytes, KEY)) {
        const trailer = address + size - CIPHER_TRAILER_BYTES;
        const nonce = bytes.toString('hex', trailer, trailer + NONCE_BYTES);
        const block = `${address} ${bytes.toString('hex', address, address + 8)}`;
        if ((blockByNonce.get(nonce) ?? block) !== block) expect.fail(`the nonce ${nonce} is used twice`);
        blockByNonce.set(nonce, block);
        addresses.add(address);
      }
    }
  }
  // More nonces than one draw of random bytes gives, and some at addresses that were written before.
  expect(blockByNonce.size).toBeGreaterThan(Math.max(256, addresses.size));
});

const { closed, texts, tagged } = sampleFile(options);
const blocks = blocksOf(closed, KEY);

/** Tampering that reading has no need to meet may go unnoticed until `verify`. */
function expectNoticed(bytes: Buffer): void {
  expect([{ code: 'DEEP_CORRUPT' }, { text: texts.at(-1), tagged, ok: false }]).toContainEqual(
    readDamaged(bytes, options),
  );
}

test('a changed block is noticed though its checksum is made to fit', () => {
  const random = seeded(3);
  for (const block of blocks) {
    for (let left = long ? 100 : 3; left > 0; left--) {
      const bytes = Buffer.from(closed);
      bytes[block.address + 8 + random.below(left % 2 ? block.size - 8 : 21)] ^= 1 << random.below(8);
      const relink = random() < 0.5;
      reseal(bytes, relink ? blocks.slice(blocks.indexOf(block)) : [block], relink);
      expectNoticed(bytes);
    }
  }
});

test('a block put in the place of another is noticed', () => {
  const pairs = blocks.flatMap((to) => {
    const from = blocks.find((other) => other !== to && other.size === to.size);
    return from ? [[from, to]] : [];
  });
  expect(pairs).not.toEqual([]);
  for (const [from, to] of pairs) {
    const bytes = Buffer.from(closed);
    closed.copy(bytes, to.start, from.start, from.address + from.size);
    reseal(bytes, [to], false);
    expectNoticed(bytes);
  }
});

test('changed settings in the header are DEEP_CORRUPT', () => {
  for (const [at, change] of [
    [27, 1],
    [31, 64],
    [70, 1],
    [71, 1],
  ]) {
    const bytes = Buffer.from(closed);
    bytes[at] ^= change;
    resealIdentity(bytes);
    reseal(bytes, blocks, false);
    for (const anchor of ANCHOR_ADDRESSES) formatOf(bytes, KEY).checksum.seal(bytes, anchor, ANCHOR_BYTES, anchor);
    expect(readDamaged(bytes, options)).toEqual({ code: 'DEEP_CORRUPT' });
  }
});

test('the last commit cannot be cut off by having the anchors vouch for less', () => {
  const bytes = Buffer.from(closed.subarray(0, blocks.at(-1).address));
  for (const at of ANCHOR_ADDRESSES) {
    bytes.writeDoubleLE(0, at + 40);
    formatOf(bytes, KEY).checksum.seal(bytes, at, ANCHOR_BYTES, at);
  }
  expect(readDamaged(bytes, options)).toEqual({ code: 'DEEP_CORRUPT' });
});
