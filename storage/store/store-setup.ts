import { type Caches, DeepError, hasCode, type Secret } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';
import { type Device, readBytes } from '../device/device.js';
import { FileDevice, type FileOptions, syncFolderOf } from '../device/file-device.js';
import { canonical } from '../device/file-names.js';
import { MemoryDevice } from '../device/memory-device.js';
import { BlockFormat } from '../format/block.js';
import { Cipher } from '../format/cipher.js';
import { HEADER_BYTES, mayBeUnborn, readIdentity, survivingIdentity } from '../format/identity.js';
import { checkHashing } from '../format/xxhash.js';
import { Coordinator } from '../locks/coordinator.js';
import type { LockKind } from '../locks/side/contracts.js';
import { awaitsCreation, createDatabase, type FirstSectors } from '../log/create.js';
import { crypto } from '../platform/index.js';

export interface StoreOptions extends FileOptions {
  /** `undefined` for memory. */
  path: string | undefined;
  locking: LockKind;
  lockTimeout: number;
  maxTransactions: number;
  encryptionKey: Secret | undefined;
  caches: Caches;
  /** What to start a new file with. */
  creation(): { settings: Buffer; sectors: FirstSectors };
  /** In place of the file or the memory. */
  device?: Device;
}

/** A device whose header has been read, or written. */
export interface Opened {
  name: string;
  device: Device;
  format: BlockFormat;
  /** Whether this connection made the database. */
  created: boolean;
  coordinator: Coordinator;
  newCoordinator(): Coordinator;
}

export type FormatReader = (name: string, header: Buffer, secret: Secret | undefined, device: Device) => BlockFormat;

function create(device: Device, options: StoreOptions): BlockFormat {
  const { settings, sectors } = options.creation();
  const cipher = options.encryptionKey === undefined ? undefined : Cipher.create(options.encryptionKey);
  const { segmentBytes } = thresholds;
  const format = new BlockFormat(
    { seed: crypto().randomInt(2 ** 32), segmentBytes, key: cipher?.record, settings },
    cipher,
  );
  // Before the file counts as made, so that no commit to it can be acknowledged while its name may yet be lost.
  if (device instanceof FileDevice) syncFolderOf(options.path as string);
  createDatabase(device, format, sectors);
  return format;
}

/** Waits out a creation by someone else, and gives a format only if it made the database itself. */
function createIfMissing(
  name: string,
  device: Device,
  coordinator: Coordinator,
  options: StoreOptions,
): BlockFormat | undefined {
  if (options.readOnly) {
    coordinator.lockShared()();
  } else {
    coordinator.lock();
    try {
      if (awaitsCreation(device) && (options.create || options.path === undefined)) return create(device, options);
    } finally {
      coordinator.unlock();
    }
  }
  if (!awaitsCreation(device)) return undefined;
  const wayOut = 'Open it for writing, with `create: true`, to make one.';
  throw new DeepError('DEEP_NOT_A_DATABASE', `${name} is empty: it holds no database yet. ${wayOut}`);
}

export function openDevice(options: StoreOptions, formatOf: FormatReader = existingFormat): Opened {
  const { path } = options;
  const name = path ?? ':memory:';
  checkHashing(name);
  const device = options.device ?? (path === undefined ? new MemoryDevice() : new FileDevice(path, options));
  const file = device instanceof FileDevice ? device : undefined;
  const absolute = file && canonical(name);
  const isOurs = (): boolean => {
    const header = readBytes(device, 0, HEADER_BYTES);
    return !mayBeUnborn(header) && format !== undefined && survivingIdentity(header)?.seed === format.identity.seed;
  };
  let format: BlockFormat | undefined;
  const newCoordinator = (): Coordinator =>
    new Coordinator({
      ...options,
      name,
      path: absolute,
      isOurs,
      get fd() {
        return file?.fd;
      },
    });
  const coordinator = newCoordinator();
  try {
    // A file that is not ours is not even locked.
    const unborn = mayBeUnborn(readBytes(device, 0, HEADER_BYTES));
    const made = unborn ? createIfMissing(name, device, coordinator, options) : undefined;
    format = made ?? formatOf(name, readBytes(device, 0, HEADER_BYTES), options.encryptionKey, device);
    return { name, device, format, created: made !== undefined, coordinator, newCoordinator };
  } catch (error) {
    coordinator.close();
    if (!hasCode(error, 'DEEP_LOCKED')) file?.removeIfStillborn();
    device.close();
    throw error;
  }
}

function existingFormat(name: string, header: Buffer, secret: Secret | undefined): BlockFormat {
  const identity = readIdentity(name, header);
  return new BlockFormat(identity, Cipher.unlock(name, identity.key, secret));
}
