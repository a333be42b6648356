/**
 * Every size, count and width at which the storage layer changes its way. None is part of the format: any values give
 * a file that reads the same. Only tests change them, so that a little data crosses them all.
 */
export const thresholds = {
  // The log
  /** A block is closed before its payload gets here. At most `BLOCK_SPAN`. */
  blockBytes: 4096,
  /** Of a new file. At least 2^14. */
  segmentBytes: 2 ** 18,
  /** A batch that stages more than this spills, and is committed by a checkpoint. */
  spillBytes: 2 ** 20,
  /** A batch with so many map changes writes them into pages as it goes. */
  foldEntries: 2 ** 17,
  /** A checkpoint record is logged in pieces of this size. */
  recordPieceBytes: 4032,
  /** Zeros are written at least so far ahead of the tail. */
  paddingBytes: 8192,
  /** More are written when the tail comes so near their end. */
  paddingMarginBytes: 1024,
  /** Catching up starts with a read of this size. */
  firstReadBytes: 1024,
  /** Its reads grow to this size. At least 2^14, and `firstReadBytes`. */
  logWindowBytes: 2 ** 16,

  // Checkpoints and cleaning
  /** The log after a checkpoint grows to this before the next is written. It bounds the work of opening. */
  tailBytes: 2 ** 21,
  /** In a large file each checkpoint writes more of the map, so there the bound grows up to so many times as much. */
  mostTails: 3,
  /** The same bound, in map changes. */
  tailEntries: 2 ** 16,
  /** Every checkpoint lists all segments, so checkpoints grow rarer in a very large file. */
  tailBytesPerSegment: 100,
  /** Segments that may be in use beyond the tolerated spread, before any is cleaned. */
  slackSegments: 12,
  /** So many segments are worth an extra sync to reuse, or a system call to cut off the file. */
  worthwhileSegments: 12,
  /** Leaves of the map that are made ready for a checkpoint after one commit. */
  patchedPerStep: 96,
  /** Ids are not taken from a leaf of the map that has so few free, or fewer. Less than `PAGE_SLOTS`. */
  idleSlots: 16,
  /** Sectors that a backup copies between two reports of progress. */
  copiedPerStep: 8192,

  // Memory
  /** A power of two. */
  firstRecentPlaces: 64,
  /** A cache of bytes grows by so much at a time, at most. */
  ringChunkBytes: 2 ** 17,
  /** What the table of a cache of bytes starts with. A power of two. */
  firstHotSlots: 64,
  /** Sectors with higher ids are never hot. At most 2^32 - 1. */
  lastHotId: 2 ** 32 - 1,
  /** A database in memory grows by so much at a time. */
  memoryChunkBytes: 2 ** 16,
  /** Positions are kept in 32-bit tables, so the ring starts afresh before they overflow. */
  lastRingPosition: 2 ** 30 - 2 ** 20,
  /** The ids that share one block of bits in an `IdSet`. A multiple of 8. */
  idsPerChunk: 2 ** 15,
  /** Below this length a loop beats a call into the runtime. */
  shortCopyBytes: 56,
  /** A longer key is hashed in pieces. At most 2^15. */
  hashedPieceBytes: 32_768,

  // Locks
  /** So many commits in close succession keep the lock for the next. */
  gapsBeforeLease: 2,
  /** After so many callbacks in close succession that each committed, the lock is kept for the next one too. */
  callbacksBeforeLease: 16,
  /** A thread costs memory, so only a program that has shown the need gets one. */
  gapsBeforeKeeper: 2000,
};
