import fs from 'node:fs';
import { resolve } from 'node:path';
import { Caches, DeepError, isSystemError, SECTOR_POOLS, type Task } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';
import { ioError, readBytes } from '../device/device.js';
import { FileDevice, syncFolderOf } from '../device/file-device.js';
import { draftBeside, isSameFile, replaceWith, withFinalName } from '../device/file-names.js';
import { HEADER_BYTES, mayBeUnborn, readIdentity } from '../format/identity.js';
import { isReviewed, type State } from '../format/state.js';
import { SideFolder } from '../locks/side/side-folder.js';
import { createDatabase } from '../log/create.js';
import { Store, WRITING } from '../store/store.js';
import { PARTS } from '../store/store-reader.js';

function isSource(source: Store, existing: FileDevice, target: string): boolean {
  const { device } = source[PARTS];
  if (!(device instanceof FileDevice)) return false;
  const [ours, theirs] = [device, existing].map(({ fd }) => fs.fstatSync(fd, { bigint: true }));
  return ours.ino === 0n ? fs.realpathSync(source.options.path as string) === target : isSameFile(ours, theirs);
}

/**
 * Returns the name to replace: the target of a link, and absolute, since the working directory may change between
 * steps. Only a database that nobody is writing to may be replaced.
 */
function checkDestination(source: Store, path: string): string {
  if (!fs.existsSync(path)) return resolve(path);
  const existing = new FileDevice(path, { create: false, readOnly: true, mode: 0, fileOffset: 0 });
  try {
    const target = fs.realpathSync(path);
    if (isSource(source, existing, target)) {
      throw new RangeError(`can't back ${source.name} up onto itself. Give another path.`);
    }
    const header = readBytes(existing, 0, HEADER_BYTES);
    if (!mayBeUnborn(header)) readIdentity(path, header);
    const folder = new SideFolder(target, existing.fd);
    // Its writers would go on committing to a file that no longer has a name.
    if (folder.entries('kind').some(({ member }) => folder.isAlive(member))) {
      const wayOut = `Close it everywhere first; if nothing has it open, delete ${folder.path}.`;
      throw new DeepError('DEEP_LOCKED', `can't replace ${path} with a backup while it is in use. ${wayOut}`);
    }
    return target;
  } finally {
    existing.close();
  }
}

function* copySectors(source: Store, state: State, copy: Store): Task<void> {
  const { batch, checkpointer } = copy[WRITING];
  const { device } = copy[PARTS];
  const total = state.tree.roots.reduce((sum, root) => sum + root.count, 0);
  let done = 0;
  batch.begin();
  // Checkpoint numbers serve as staleness counters, so they must go on from the source's.
  Object.assign(batch.state, { checkpoint: state.checkpoint, version: state.version, time: state.time });
  batch.reviewed = isReviewed(state);
  for (const pool of SECTOR_POOLS) {
    for (const id of source.idsInUse(state, pool)) {
      const sector = source.readAt(state, id);
      if (sector) batch.move(id, sector);
      if (++done % thresholds.copiedPerStep === 0) yield { phase: 'copying', done, total: Math.max(done, total) };
    }
  }
  // The bulk of the syncing, which the checkpoint would otherwise do on the event loop.
  yield { now: () => {}, later: () => device.syncLater() };
  batch.checkpoint(false);
  checkpointer.settle();
  device.sync();
  yield { phase: 'copying', done, total: done };
}

/** Writes the newest commit, packed and under the same key, to a file that appears only once it is whole. */
export function* backup(source: Store, path: string): Task<void> {
  const destination = checkDestination(source, path);
  const draft = draftBeside(destination);
  const { device: original, format } = source[PARTS];
  const mode = original instanceof FileDevice ? (fs.fstatSync(original.fd).mode & 0o666) | 0o600 : source.options.mode;
  const pin = source.pin(false);
  let device: FileDevice | undefined;
  try {
    device = new FileDevice(draft, { create: true, readOnly: false, mode, fileOffset: 0 });
    createDatabase(device, format, new Map());
    const caches = new Caches(2 ** 22, 'file');
    const options = { ...source.options, path: draft, device, locking: false as const, readOnly: false, caches };
    // From here on, whoever is given the device closes it.
    device = undefined;
    const copy = new Store(options, () => format);
    try {
      copy.load();
      yield* copySectors(source, pin.state, copy);
    } finally {
      copy.close();
    }
    replaceWith(draft, destination, path);
    syncFolderOf(destination);
  } catch (error) {
    throw withFinalName(isSystemError(error) ? ioError(path, 'write', error) : error, draft, path);
  } finally {
    pin.release();
    device?.close();
    if (fs.existsSync(draft)) fs.rmSync(draft);
  }
}
