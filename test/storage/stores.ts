import { onTestFinished } from 'vitest';
import { Caches } from '../../storage/base/caches.js';
import { finish } from '../../storage/base/task.js';
import { auditBlocks, auditMap } from '../../storage/jobs/audit.js';
import { Store } from '../../storage/store/store.js';

/** So small that a few commits reach spills, folds, checkpoints and cleaning. */
export const SMALL = {
  segmentBytes: 2 ** 14,
  tailBytes: 2 ** 14,
  spillBytes: 2 ** 13,
  foldEntries: 32,
  firstRecentPlaces: 2,
  slackSegments: 1,
  worthwhileSegments: 1,
};

/** A bare store, with no sectors at first, that is closed when the running test ends. */
export function openStore(path: string | undefined, given = {}) {
  const options = {
    path,
    create: true,
    mode: 0o666,
    readOnly: false,
    fileOffset: 0,
    locking: 'auto',
    lockTimeout: 0,
    maxTransactions: 4,
    encryptionKey: undefined,
    caches: new Caches(2 ** 20, 'file'),
    creation: () => ({ settings: Buffer.alloc(0), sectors: new Map() }),
    ...given,
  };
  const store = new Store(options);
  onTestFinished(() => store.close());
  store.load();
  return store;
}

/** One commit, with the clean-up that the engine does. */
export function commit(store: Store, work: (batch: Store) => void) {
  store.acquire();
  try {
    store.begin();
    try {
      work(store);
      store.commit();
    } catch (error) {
      store.abort();
      throw error;
    }
    store.maintain();
  } finally {
    store.release();
  }
}

export function put(batch: Store, id: number, text: string) {
  batch.put(id, Buffer.from(text), 0, text.length, id % 8 === 0);
}

export function textOf(sector) {
  return sector?.bytes.toString('latin1', sector.at, sector.at + sector.left);
}

export function problemsOf(store: Store) {
  const problems = [];
  finish(auditBlocks(store, store.state, (problem) => problems.push(problem)));
  finish(auditMap(store, store.state, (problem) => problems.push(problem)));
  return problems;
}
