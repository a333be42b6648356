import assert from 'node:assert/strict';
import { describe, expect, test } from 'vitest';
import { ANCHOR_ADDRESSES } from '../../storage/format/anchor.js';
import { seeded } from '../support/random.js';
import { long } from '../support/scratch.js';
import { blocksOf } from './support/forgery.js';
import { KEY } from './support/open-on.js';
import { readDamaged, sampleFile } from './support/sample.js';

const FORMAT_BYTES = [12, 13];

/** Every offset in the long run; else a spread of them. */
function* offsets(start: number, end: number, stride: number, random) {
  for (let at = start; at < end; at += long ? 1 : 1 + random.below(2 * stride)) yield at;
}

function flipped(file: Buffer, at: number, random): Buffer {
  const bytes = Buffer.from(file);
  bytes[at] ^= random() < 0.5 ? 1 << random.below(8) : 1 + random.below(255);
  return bytes;
}

describe.each([
  ['a plain file', undefined],
  ['an encrypted file', KEY],
])('%s', (_name, encryptionKey) => {
  const options = { encryptionKey };
  const { closed, unclosed, lastCommit, texts, tagged } = sampleFile(options);

  function rightOrCorrupt(bytes: Buffer, where: string, allowed: string[]) {
    const found = readDamaged(bytes, options);
    if (found.code) assert.equal(found.code, 'DEEP_CORRUPT', where);
    else assert.ok(allowed.includes(found.text) && found.tagged === tagged, `wrong data after ${where}`);
    return found;
  }

  test('is whole to begin with', () => {
    expect(readDamaged(closed, options)).toEqual({ text: texts.at(-1), tagged, ok: true });
    expect(readDamaged(unclosed, options)).toEqual({ text: texts.at(-2), tagged, ok: true });
  });

  test('closed, with a byte flipped, gives the right data or DEEP_CORRUPT, and verify sees any damaged block', () => {
    const random = seeded(1);
    const blocks = blocksOf(closed, encryptionKey);
    const header = [0, ...ANCHOR_ADDRESSES].flatMap((start) => [...offsets(start, start + 80, 3, random)]);
    for (const at of [...header, ...offsets(0, closed.length, 70, random)]) {
      // A higher format number can't be told from a file of a later release.
      if (FORMAT_BYTES.includes(at)) continue;
      const { ok } = rightOrCorrupt(flipped(closed, at, random), `a flip at ${at}`, texts.slice(-1));
      if (blocks.some(({ address, size }) => at >= address && at < address + size)) assert.ok(!ok, `${at} verifies`);
    }
  });

  test('closed, with a disk sector wiped, gives the right data or DEEP_CORRUPT', () => {
    for (let at = 0; at < closed.length; at += 512) {
      const bytes = Buffer.from(closed).fill(0, at, Math.min(closed.length, at + 512));
      rightOrCorrupt(bytes, `wiping ${at}`, texts.slice(-1));
    }
  });

  test('closed and cut short anywhere, gives the right data or DEEP_CORRUPT', () => {
    const random = seeded(2);
    const edges = [...offsets(1, 40, 0, random), ...offsets(closed.length - 40, closed.length, 0, random)];
    for (const length of [...edges, ...offsets(40, closed.length - 40, 15, random)])
      rightOrCorrupt(closed.subarray(0, length), `a cut at ${length}`, texts.slice(-1));
  });

  test('not closed, with a byte flipped, can lose only the commit that no later one vouches for', () => {
    const random = seeded(3);
    for (const at of offsets(16, lastCommit + 400, 70, random))
      rightOrCorrupt(flipped(unclosed, at, random), `a flip at ${at}`, texts.slice(at < lastCommit ? -2 : -3, -1));
  });

  test('not closed and cut short, gives a whole commit or DEEP_CORRUPT', () => {
    for (const length of offsets(1, lastCommit + 400, 150, seeded(4))) {
      const { code, text } = readDamaged(unclosed.subarray(0, length), options);
      assert.ok(code === 'DEEP_CORRUPT' || texts.includes(text), `a cut at ${length} gives ${code ?? text}`);
    }
  });
});
