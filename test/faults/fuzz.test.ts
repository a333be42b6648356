import { createContext, runInContext } from 'node:vm';
import { beforeEach, expect, test } from 'vitest';
import { engineOf } from '../../src/database.js';
import { Pool, poolOf, SECTOR_POOLS } from '../../storage/base/sector-id.js';
import { ANCHOR_ADDRESSES, ANCHOR_BYTES } from '../../storage/format/anchor.js';
import { BlockFlag, eachRecord } from '../../storage/format/block.js';
import { ByteReader } from '../../storage/format/bytes.js';
import { RECORD_ID } from '../../storage/format/map-page.js';
import { idsInUse } from '../../storage/map/map-walk.js';
import { PARTS } from '../../storage/store/store-reader.js';
import { seeded } from '../support/random.js';
import { long } from '../support/scratch.js';
import { withoutSelfCheck } from '../support/self-check.js';
import { Disk } from './support/disk.js';
import { blocksOf, formatOf, reseal, resealIdentity, scramble } from './support/forgery.js';
import { openOn } from './support/open-on.js';
import { planted, richFile } from './support/planting.js';

beforeEach(withoutSelfCheck);

const ROUNDS = long ? 200 : 30;
/** Not a measure of speed: it only turns an endless loop into a failure. */
const HANG_MS = 10_000;
const HUGE_KIB = 400_000;

const file = richFile();
const blocks = blocksOf(file);

function readPast(db): void {
  const snapshot = db.snapshot('early');
  try {
    snapshot.export();
  } finally {
    snapshot.close();
  }
}

const USES = [
  (db) => db.export(),
  readPast,
  (db) => [db.stats(), db.versions(), db.index('byCity').getAll('c0')],
  ({ data }) => [data.table?.k55, data.list?.[70], data.sorted?.at?.(70), data.records?.r3?.city],
  (db) => db.import({ table: { more: 1, k2: 2 }, records: { r9: { n: 9, city: 'c1' } }, long: 1, fans: 1 }),
  ({ data }) => [data.list?.splice?.(10, 100), delete data.table?.k3, data.sorted?.delete?.([3, 'k'])],
  (db) => [db.untag('early'), db.clear(db.data), db.optimize()],
];

/** A changed name is as good as any other, so what is asked for by name may be missing. */
function isFair(error): boolean {
  if (error.code === 'DEEP_NOT_FOUND') return /has no (tag|index)/.test(error.message);
  if (error.code === 'DEEP_UNSUPPORTED') return /comparator|digest|newer Node/.test(error.message);
  return error.code === 'DEEP_CORRUPT';
}

/** Uses a file in every way, and gives the errors that are not fair. Returns whether any use found damage. */
function exercise(bytes: Buffer, unfair: Set<string>): boolean {
  let damaged = false;
  const attempt = (use: () => unknown, mayDangle = false) => {
    try {
      return use();
    } catch (error) {
      damaged = true;
      // A reference that leads nowhere looks just like a handle to a removed object. Verifying tells, for the present.
      if (!isFair(error) && !(error.code === 'DEEP_STALE' && mayDangle))
        unfair.add(error.stack.split('\n', 5).join('\n'));
    }
  };
  const disk = new Disk(bytes);
  disk.failure = (call, end) => (call !== 'read' && end > 2 ** 24 ? 0 : undefined);
  const db = attempt(() => openOn(disk.connect(), { sync: 'never' }));
  if (!db) return true;
  const sound = attempt(() => db.verify().ok);
  for (const use of [...USES, () => db.close()]) attempt(() => use(db), !sound || use === readPast);
  return damaged || !sound;
}

function fuzz(rounds: number, forge: (random) => Buffer): void {
  const unfair = new Set<string>();
  const { maxRSS } = process.resourceUsage();
  const context = createContext();
  let noticed = 0;
  for (let seed = 0; seed < rounds; seed++) {
    const bytes = forge(seeded(seed));
    context.run = () => exercise(bytes, unfair);
    if (runInContext('run()', context, { timeout: HANG_MS })) noticed++;
  }
  expect([...unfair]).toEqual([]);
  expect(process.resourceUsage().maxRSS - maxRSS).toBeLessThan(HUGE_KIB);
  expect(noticed).toBeGreaterThan(0);
}

/** Scrambles one of some ranges of the file, and mends the checksums. */
function scrambling(ranges: number[][]) {
  return (random) => {
    const bytes = Buffer.from(file);
    scramble(bytes.subarray(...random.pick(ranges)), random);
    reseal(bytes, blocks, true);
    return bytes;
  };
}

function recordsWith(wanted: (id: number) => boolean): number[][] {
  const ranges: number[][] = [];
  for (const { header, payload, start } of blocks) {
    if (header.flags & BlockFlag.Jump) continue;
    eachRecord(new ByteReader('').over(payload), (id, offset, size) => {
      if (wanted(id)) ranges.push([start + offset, start + offset + size]);
    });
  }
  return ranges;
}

test('the file is sound before it is scrambled', () => {
  const unfair = new Set<string>();
  expect(exercise(file, unfair)).toBe(false);
  expect(unfair).toEqual(new Set());
});

test.each([3, 7, -4, 2 ** 40])('a write to sector %d, which only damage can name, is refused', (id) => {
  const disk = new Disk(file);
  const db = openOn(disk.connect());
  const { store } = engineOf(db);
  const freeing = () =>
    db.transaction(() => {
      db.data.x = 1;
      store.free(id);
    });
  expect(freeing).toThrow(expect.objectContaining({ code: 'DEEP_CORRUPT' }));
  db.close();
  expect(openOn(disk.connect()).verify().ok).toBe(true);
});

test('scrambled sectors are read or refused', () => {
  const db = openOn(new Disk(file).connect());
  const { store } = engineOf(db);
  const byLead = new Map();
  for (const id of SECTOR_POOLS.flatMap((pool) => [...idsInUse(store[PARTS].map, store.state, pool)])) {
    const bytes = store.read(id).take();
    byLead.set(bytes[0], [...(byLead.get(bytes[0]) ?? []), { id, bytes }]);
  }
  db.close();
  fuzz(5 * ROUNDS, (random) => {
    const pick = () => random.pick(random.pick([...byLead.values()]));
    const { id, bytes } = pick();
    const how = random();
    const forged = Buffer.from(how < 0.1 ? pick().bytes : bytes.subarray(0, how < 0.15 ? random.below(9) : undefined));
    if (how >= 0.15) scramble(forged, random);
    return planted(file, (engine) => engine.store.put(id, forged, 0, forged.length, false));
  });
});

test('scrambled map pages are read or refused', () => {
  fuzz(2 * ROUNDS, scrambling(recordsWith((id) => poolOf(id) === Pool.Map && id !== RECORD_ID).slice(-15)));
});

test('a scrambled checkpoint is read or refused', () => {
  fuzz(2 * ROUNDS, scrambling(recordsWith((id) => id === RECORD_ID).slice(-1)));
});

test('scrambled block headers, labels and jumps are read or refused', () => {
  const heads = blocks.flatMap(({ address, start, header }) => [
    [address + 12, start],
    [start - 7, start + Math.min(header.length, 12)],
  ]);
  fuzz(ROUNDS, scrambling([...heads, ...heads.slice(-4), ...heads.slice(-4), ...heads.slice(-2)]));
});

test('a scrambled header is read or refused', () => {
  const { checksum } = formatOf(file);
  fuzz(ROUNDS, (random) => {
    const bytes = Buffer.from(file);
    if (random() < 0.4) {
      scramble(
        bytes.subarray(
          ...random.pick([
            [31, 33],
            [68, 80],
          ]),
        ),
        random,
      );
      resealIdentity(bytes);
      return bytes;
    }
    const [field, value] = [
      random.below(5),
      random.pick([0, 1, 4096, 2 ** 32, 2 ** 53 - 1, random.below(file.length)]),
    ];
    for (const at of ANCHOR_ADDRESSES) {
      bytes.writeDoubleLE(value, at + 8 + 8 * field);
      checksum.seal(bytes, at, ANCHOR_BYTES, at);
    }
    return bytes;
  });
});
