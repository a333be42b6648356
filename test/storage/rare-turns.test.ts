import fs from 'node:fs';
import { afterEach, expect, test, vi } from 'vitest';
import { open } from '../../src/index.js';
import { Caches, isStackOverflow, messageOf } from '../../storage/base/index.js';
import { FileDevice } from '../../storage/device/file-device.js';
import { HEADER_BYTES, readIdentity, survivingIdentity, writeIdentity } from '../../storage/format/identity.js';
import { connect, expectCode, openForTest, scratchDatabase } from '../support/database.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { withoutSelfCheck } from '../support/self-check.js';
import { useThresholds } from '../support/thresholds.js';

const newDevice = () => new FileDevice(scratchFile(), { create: true, mode: 0o600, readOnly: false, fileOffset: 0 });
const records = () => Object.fromEntries(Array.from({ length: 3000 }, (_, n) => [`r${n}`, { n, text: `record ${n}` }]));

afterEach(() => void vi.restoreAllMocks());

test.each([false, true])('a folder is no database (readOnly: %s)', (readOnly) => {
  expect(expectCode(() => open(scratchFolder(), { readOnly }), 'DEEP_NOT_A_DATABASE').message).toContain(
    'regular file',
  );
});

test('a write that takes no byte fails, and is not tried for ever', () => {
  const device = newDevice();
  vi.spyOn(fs, 'writeSync').mockReturnValueOnce(0);
  expectCode(() => device.write(Buffer.from('a'), 0, 1, 0), 'DEEP_IO');
  device.close();
});

test('a device keeps its descriptor until its last sync has ended, and reports one that failed', async () => {
  const device = newDevice();
  const ends = [];
  vi.spyOn(fs, 'fdatasync').mockImplementation((_, end) => void ends.push(end));
  const [first, second] = [device.syncLater(), device.syncLater()];
  ends[0](null);
  await first;
  const closing = vi.spyOn(fs, 'close');
  device.close();
  expect(fs.fstatSync(device.fd).isFile()).toBe(true);
  ends[1](Object.assign(new Error('disk'), { code: 'EIO' }));
  await expect(second).rejects.toMatchObject({ code: 'DEEP_IO' });
  expect(closing).toHaveBeenCalledWith(device.fd, expect.any(Function));
});

test('a newer format is refused by name, and an impossible segment size counts as damage', () => {
  withoutSelfCheck();
  const path = scratchFile();
  open(path).close();
  const header = fs.readFileSync(path).subarray(0, HEADER_BYTES);
  const identity = readIdentity('a.db', header);
  const impossible = Buffer.alloc(HEADER_BYTES);
  writeIdentity(impossible, { ...identity, segmentBytes: 1 });
  expect(survivingIdentity(impossible)).toBe(undefined);
  header[header.indexOf(0x1a) + 1]++;
  expectCode(() => readIdentity('a.db', header), 'DEEP_FORMAT_VERSION');
});

test('a backup in many steps reports its progress, and is whole', async () => {
  useThresholds({ storage: { copiedPerStep: 100 } });
  const db = scratchDatabase({ defaults: records() });
  const [path, phases] = [scratchFile(), new Set()];
  await db.promises.backup(path, { onProgress: ({ phase }) => phases.add(phase) });
  expect([phases.has('copying'), openForTest(path).export()]).toEqual([true, records()]);
});

test('reads stay right when ids outgrow the hot sectors, and their ring starts again', () => {
  useThresholds({ storage: { lastHotId: 8000, lastRingPosition: 40_000 } });
  const { data } = connect(scratchDatabase({ defaults: records() }), { cacheSize: 2 ** 17 });
  for (let round = 0; round < 3; round++)
    for (let n = 0; n < 3000; n++) if (data[`r${n}`].text !== `record ${n}`) expect.fail(`record ${n} is wrong`);
});

test('what is thrown need not be an error, and an engine has no budget for the caches of the other', () => {
  expect([messageOf('text'), isStackOverflow(undefined), new Caches(2 ** 20, 'server').budget('blocks').bytes]).toEqual(
    ['text', false, 0],
  );
});
