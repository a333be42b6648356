import { DeepError } from '../base/index.js';
import { isLinux } from '../platform/index.js';
import { Bridge } from './folder/bridge.js';
import { FolderMutex, FolderQueue } from './folder/folder-mutex.js';
import { CardBoard, FolderBoard } from './folder/folder-pins.js';
import { KernelMutex, KernelQueue } from './kernel/kernel-mutex.js';
import { KernelBoard } from './kernel/kernel-pins.js';
import type { Kind } from './peers.js';
import type { Board, CoordinatorOptions, Queue, WriteMutex } from './side/contracts.js';
import { HAS_RANGES, KernelLocks } from './side/kernel.js';
import type { SideFolder } from './side/side-folder.js';
import { StrangerGuard } from './stranger-guard.js';

/** The parts that make up one kind of locking on this system. */
export interface Scheme {
  kind: Kind;
  /** A writer holds all of these. */
  writeLocks: WriteMutex[];
  /** A sharer holds both where it can, so as to keep out writers of either kind. */
  kernelMutex?: KernelMutex;
  folderMutex?: FolderMutex;
  /** Under `'auto'`, with the kernel's lock. */
  bridge?: Bridge;
  queue?: Queue;
  strangers?: StrangerGuard;
  /** Pins and tokens go on all of these, slots on the first. */
  shownOn: Board[];
  /** All on which others may show theirs. */
  boards: Board[];
}

export function chooseScheme(options: CoordinatorOptions, folder: SideFolder | undefined): Scheme {
  const { fd, locking, readOnly } = options;
  if (!folder || fd === undefined || locking === false)
    return { kind: 'none', writeLocks: [], shownOn: [], boards: [] };

  const found = KernelLocks.on(fd);
  const kernel = found instanceof KernelLocks ? found : undefined;
  if (!kernel && locking === 'os') {
    throw new DeepError(
      'DEEP_UNSUPPORTED',
      `can't lock ${options.name} with locking: 'os', since fs-native-extensions is missing or does not work here. ` +
        "Install it, or use locking: 'auto' or 'lockfile'.",
      { cause: found },
    );
  }
  const ranges = HAS_RANGES ? kernel : undefined;
  const kernelBoards = ranges ? [new KernelBoard(ranges, options)] : [];
  const folderBoard = new FolderBoard(folder, options.maxTransactions, readOnly || ranges !== undefined);
  const boards = [folderBoard, ...kernelBoards];
  const folderMutex = new FolderMutex(folder);
  const kernelMutex = kernel && new KernelMutex(kernel);
  const strangers = isLinux() && options.isOurs ? new StrangerGuard(options, fd, folder, kernel) : undefined;
  const common = { kernelMutex, folderMutex, strangers, boards, shownOn: boards, queue: new FolderQueue(folder) };

  if (!kernelMutex) return { ...common, kind: 'lockfile', writeLocks: [folderMutex] };
  // The lock file needs no help. The kernel's lock on top covers what it can't see: the file's other hard links,
  // and readers that may not write the folder.
  if (locking === 'lockfile') return { ...common, kind: 'lockfile', writeLocks: [folderMutex, kernelMutex] };
  const bridge = locking === 'auto' && !readOnly ? new Bridge(folder, folderMutex) : undefined;
  const byKernel: Scheme = {
    ...common,
    bridge,
    kind: 'os',
    writeLocks: bridge ? [kernelMutex, bridge] : [kernelMutex],
  };
  if (!ranges) return byKernel;
  const queue = new KernelQueue(ranges, readOnly);
  const shownOn = [...kernelBoards, new CardBoard(folder, options.maxTransactions, true)];
  return { ...byKernel, shownOn, queue: bridge?.queueWith(queue) ?? queue };
}
