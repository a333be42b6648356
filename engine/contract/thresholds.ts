/**
 * Every size, count and width at which an engine changes its way. None is part of the format: any values give
 * a file that reads the same. Only tests change them, so that a little data crosses them all.
 */
export const thresholds = {
  // Values and small containers
  /** A longer value goes into data sectors. At least 16. */
  embeddedBytes: 256,
  /** A longer sector overflows into data sectors. At most `MAX_SECTOR_BYTES`. */
  sectorBytes: 8192,
  /** The data in one data sector, unless the file says otherwise. It fills a block. */
  pieceBytes: 4064,
  /** Past so many, a container's entries move into a tree. */
  smallItems: 32,
  /** The same for an array, in bytes. */
  smallBytes: 1500,
  /** The same for a table, whose keys count too. */
  smallTableBytes: 2000,
  /** A large table that loses one of so few entries becomes small again. At least 1. */
  shrunkEntries: 8,
  /** Past so many, a container's parents move into a tree. At least 2. */
  listedParents: 12,
  /** Containers down to this depth are encoded as their items come, each level in a buffer of its own. */
  encodedLevels: 12,

  // Shapes
  /** So many records with one list of keys earn it a shape. */
  sightingsPerShape: 4,
  /** Lists of keys that are counted at one time. */
  shapeCandidates: 2048,
  /** A longer list of keys gets no shape. */
  shapeBytes: 600,
  /** All shapes together. */
  shapeTableBytes: 48_000,

  // Trees
  /** A node with more is split. At least 4. */
  nodeEntries: 64,
  /** The same for a leaf of a large table, which is logged whole when one key is written. At least 4. */
  tableLeafEntries: 32,
  /** The same for keys that are tuples, as an index's are: each of its changes logs two ways from root to leaf. */
  tupleNodeEntries: 20,
  /** The same in bytes. */
  nodeBytes: 2600,
  /** A longer leaf is decoded, so that it can be split. At most `sectorBytes`. */
  patchedLeafBytes: 3000,
  /** A range of up to so many entries is read from a leaf's bytes. */
  fewEntries: 4,
  /** The elements at each end of a large array that lie in its reference sector. */
  endElements: 16,
  /** So many move to an end that has run empty. */
  refillElements: 12,
  /** In a bucket list, unless the file says otherwise. */
  buckets: 64,
  /** A table with so many entries gets the buckets of a transaction's new keys all together. */
  deferringEntries: 4096,
  /** Large hashes of release 1.0.0 of which a reader remembers whether they are tangled. */
  reviewedHashes: 4096,

  // Transactions
  /** Between so many keys, or elements, a long write lets the space spill. */
  keysPerRound: 4096,
  /** A transaction keeps only a digest of a longer text or run of bytes that it has read. */
  notedLength: 256,
  /** Past so many, the keys that it has read from one container go from a list into a set. */
  listedReads: 8,
  /** Images that are listed at one time, to drop or to restore a version. */
  imagesPerPage: 256,

  // Freeing what was removed
  /** So many new orphans make a pass due. */
  arrivalsPerPass: 256,
  /** So does this much log, while there are any. */
  logBytesPerPass: 2 ** 18,
  /** Containers and leaves that a pass frees, besides twice what was made since the last. */
  freedPerPass: 512,
  /** The bound on that sum. */
  mostFreedPerPass: 2 ** 20,
  /** Orphans that are looked at together. */
  orphanWindow: 64,
  /** How far past the budget a pass goes rather than make orphans of the rest of a small subtree. */
  overdraft: 4096,
  /** The links followed to see that a container which lost a parent is still in the data, before it is sheltered. */
  glanceSteps: 32,
  /** The links that the search of removed cycles for held objects may follow in a pass, on average. */
  surveyedPerPass: 4096,
  /** Orphans that may be held are set aside once the live data has grown by this much, and by a share. */
  growthBytes: 4 * 2 ** 20,
  /** The memory for those comes in blocks of this size. */
  asideBlockBytes: 2 ** 16,
  /** Its bound. V8 collects after half as much, so what is left at this point is really held. */
  mostAsideBytes: 160 * 2 ** 20,
  /** Past this much, `optimize` sets them aside in a temporary file. */
  asideBytesBeforeSpill: 16 * 2 ** 20,
  /** With so many files open in a thread, opening another closes an idle one until its next use. */
  residentFiles: 32,
  /** Closing frees so many removed containers at most, and leaves the rest to the next writer. */
  freedAtClose: 200_000,
  /** Containers that `optimize` frees under one hold of the lock. */
  freedPerStep: 8192,

  // Long jobs: the work between two pauses
  markedPerStep: 4096,
  verifiedPerStep: 4096,
  prefetchedPerStep: 512,
  /** Of a tree that is being verified. */
  leavesPerStep: 64,

  // Walks over a whole database
  /** The containers that share one block of reference counts. */
  balancesPerChunk: 4096,

  // Whole values, handles and sorted maps, in the layer above
  /** A larger container is copied and listed in chunks of this size. */
  chunkEntries: 1000,
  /** An export recurses so deep, and leaves the rest on a list. */
  exportLevels: 64,
  /** The entries that `promises.export` copies between two pauses. */
  exportedPerStep: 4000,
  /** The containers that an export asks a server for at one time. */
  foreseenContainers: 512,
  /** So many records with one list of keys earn it a compiled builder. */
  usesPerBuilder: 200,
  /** `promises.import` writes twice so many items of one container at a time. */
  stagedPairs: 250,
  /** Past so many tokens in one such write, containers are left for later ones. */
  stagedTokens: 20_000,
  /** Containers of up to so many items share their layouts. */
  layoutItems: 64,
  /** So many more weakly held handles make a sweep for dead ones due. */
  handlesPerSweep: 50_000,
  /** The entries that a loop over a sorted map reads ahead, at first and at most. */
  firstScanEntries: 32,
  scanEntries: 1024,
  /** A block of a sorted map in memory is split past so many keys. */
  blockKeys: 1024,

  // Watching
  /** The links followed up from the changes before a search down from the watched containers joins in. */
  climbedAlone: 64,

  // PostgreSQL
  /** A larger draft is written early by an exclusive transaction, and soon takes the lock in any other. */
  draftBytes: 2 ** 22,
  /** From so many changed rows on, a draft sorts afresh. */
  resortedRows: 32,
  /** Rows that one statement writes or checks. */
  statementRows: 4000,
  /** The same in characters. */
  statementCharacters: 2 ** 22,
  /** The server also rolls back commits whose keys merely share an index page. After so many, one takes the lock. */
  commitRetries: 12,
  /** A statement that has lost to others this often takes the lock, so that it finishes. */
  optimisticRuns: 6,
  /** Positions of new entries, kept for loops that run across a commit. At least twice what such a loop sees added. */
  rememberedPositions: 2 ** 17,
  /** A longer value is only fetched when it is asked for. */
  inlineBytes: 2048,
  /** A fetch brings containers of up to so many entries whole: enough for a record and its children. */
  nearEntries: 32,
  /** The rows that it brings beyond those asked for. At least 1. */
  nearRows: 100,
  /** The rows that come with one entry of a large container, and the length of a value that is among them. */
  recordRows: 512,
  recordBytes: 2 ** 15,
  /** `nearEntries` and `nearRows` for a walk of everything. */
  farEntries: 1000,
  farRows: 5000,
  /** So few elements are looked up one by one, which the cache can answer even for a large array. */
  lookedUpElements: 2,
  /** The elements that are fetched ahead of a loop over indexes, at first and at most. */
  elementsAtFirst: 32,
  elementsAhead: 4096,
  /** Keys that are looked up in one round trip. */
  keysPerFetch: 2000,
  /** So many containers in a row that are read whole count as a walk of everything. */
  readsBeforeWalk: 64,
  /** The containers that are fetched with a missed one, at most. */
  companions: 512,
  /** The rows that are allowed for each. */
  rowsPerCompanion: 16,
  /** The same in a walk of everything. */
  rowsPerWalked: 8,
  /** A walk may fetch so many rows for each one that it has used. */
  fetchedPerUsed: 3,
  /** A loop may pass over so many containers between two that it reads. */
  companionStride: 8,
  /** After one miss for so many of a container's entries, fetching them all is the cheaper way. */
  entriesPerMiss: 32,
  /** A larger container is never fetched that way. */
  entriesAtOnce: 50_000,
  /** Containers that `prefetch` asks for in one round trip. */
  prefetchedPerFetch: 256,
  /** Rows that `verify` reads in one. */
  verifiedPerFetch: 2000,
  /** Removals between two sweeps, on top of those that the last sweep found to be held. */
  removalsPerSweep: 256,
  /** Orphans that one round of a sweep looks at. */
  sweptPerRound: 1000,
  /** A sweep is short. What it leaves goes to the next, or to `optimize`. */
  sweepRounds: 4,
  /** The same for the last. */
  sweepRoundsAtClose: 32,
  /** A search through so many containers puts the next sweep off by one removal. */
  searchedPerRemoval: 64,

  // Indexes
  /** Entries that are read at one time. */
  pageEntries: 1024,
  /** New entries are sorted in memory up to this size. */
  runBytes: 2 ** 23,
  /** With more records coming and going in one write, and more than stay, an index is filled anew. */
  exchangedRecords: 1024,
  /** It is also filled anew where more than so many records would have to be compared with those that replace them. */
  comparedRecords: 2 ** 20,

  // Validation and expiry
  /** A transaction that has changed more entries has them checked early, so that it need not remember them. */
  uncheckedChanges: 50_000,
  /** The values that are copied together for their schemas. At least 1. */
  checkedAtOnce: 256,
  /** The records that expire in one commit. At least 1. */
  expiredPerStep: 100,

  // Queries
  /** The records that a scan reads at first. It goes on to `chunkEntries`. */
  firstRecords: 16,
  /** The length that the planner assumes for every page of a query. At least 1. */
  pageRecords: 20,
  /** A value is compared with each of so many objects of an `$in`. More are told apart by their prints. */
  comparedLiterals: 4,
  /** The entries that such a print tells of at most. */
  printedEntries: 1024,
  /** The gaps in a stretch of an array of this length are closed together. At least 1. */
  closedElements: 2 ** 16,
  /** A query with more conditions, patterns and steps of paths is not sent to a server. */
  stepsOnServer: 80,
  /** The matches, sure or doubtful, that a server lists in one round trip. At least 1. */
  hitsPerFetch: 50_000,
  /** So many of them come with their contents. At least 1. */
  recordsPerFetch: 1000,
  /** Of those, containers of up to so many entries come whole. At least 1. */
  foundEntries: 128,
  /** The rows of all those contents. */
  foundRows: 20_000,
};
