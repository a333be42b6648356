import { thresholds } from '../contract/thresholds.js';

/** A connection that has a file open. */
export interface Resident {
  /** Whether it has used the file since this was last asked. */
  wasUsed(): boolean;
  /** Closes the file until its next use, unless it is in the middle of something. */
  park(): void;
}

/** Those of this thread, the longest unasked first. */
export const residents = new Set<Resident>();

/**
 * Comes before a file is opened. Only a garbage collection shows that the program has dropped a connection, and a
 * program that opens one for each request could run out of descriptors long before.
 */
export function makeRoom(most = thresholds.residentFiles): void {
  for (let left = 2 * Math.min(residents.size, thresholds.residentFiles); left > 0 && residents.size >= most; left--) {
    const [oldest] = residents;
    if (!oldest) return;
    residents.delete(oldest);
    residents.add(oldest);
    if (!oldest.wasUsed()) oldest.park();
  }
}
