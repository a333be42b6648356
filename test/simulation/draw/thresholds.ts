import { thresholds as engine } from '../../../engine/thresholds.js';
import { thresholds as storage } from '../../../storage/thresholds.js';
import type { Dice } from './dice.js';

/** The least and the most, or a function of the dice and of the layer's thresholds that were drawn before. */
type Draw = [number, number] | ((dice: Dice, drawn) => number);

export const STORAGE_DRAWS: Record<keyof typeof storage, Draw> = {
  blockBytes: [192, 4096],
  segmentBytes: (dice) => 2 ** dice.size(14, 15),
  spillBytes: [1024, 65_536],
  foldEntries: [48, 1024],
  recordPieceBytes: [8, 256],
  paddingBytes: [64, 4096],
  paddingMarginBytes: [16, 64],
  firstReadBytes: [64, 1024],
  logWindowBytes: [2 ** 14, 2 ** 15],
  tailBytes: [4096, 131_072],
  tailEntries: [32, 1024],
  tailBytesPerSegment: [1, 100],
  slackSegments: [1, 6],
  worthwhileSegments: [1, 4],
  copiedPerStep: [1, 64],
  firstOverlayEntries: (dice) => 2 ** dice.size(1, 5),
  firstRingBytes: (dice) => 2 ** dice.size(14, 15),
  ringGrowth: [2, 4],
  lastHotTag: [2, 32],
  memoryChunkBytes: [64, 4096],
  lastRingPosition: [2 ** 16, 2 ** 20],
  shortCopyBytes: [0, 56],
  hashedPieceBytes: [16, 512],
  gapsBeforeLease: [1, 2],
  gapsBeforeKeeper: [1, 200],
};

export const ENGINE_DRAWS: Record<keyof typeof engine, Draw> = {
  embeddedBytes: [16, 256],
  sectorBytes: [64, 4096],
  pieceBytes: [16, 1024],
  smallItems: [1, 32],
  smallBytes: [32, 1500],
  smallTableBytes: [32, 2000],
  shrunkEntries: [1, 8],
  listedParents: [2, 6],
  encodedLevels: [1, 6],
  sightingsPerShape: [1, 4],
  shapeCandidates: [2, 128],
  shapeBytes: [32, 600],
  shapeTableBytes: [128, 16_000],
  nodeEntries: [4, 16],
  nodeBytes: [128, 2600],
  patchedLeafBytes: (dice, { sectorBytes }) => dice.size(32, sectorBytes),
  fewEntries: [0, 8],
  endElements: [1, 8],
  refillElements: (dice, { endElements }) => dice.size(1, endElements),
  buckets: [1, 16],
  keysPerRound: [1, 32],
  notedLength: [8, 64],
  listedReads: [1, 4],
  imagesPerPage: [1, 16],
  arrivalsPerPass: [1, 32],
  logBytesPerPass: [256, 32_768],
  freedPerPass: [1, 32],
  mostFreedPerPass: [16, 256],
  orphanWindow: [1, 8],
  overdraft: [0, 32],
  growthBytes: [1024, 65_536],
  freedAtClose: [1, 200],
  freedPerStep: [1, 64],
  markedPerStep: [1, 64],
  verifiedPerStep: [1, 64],
  prefetchedPerStep: [1, 32],
  leavesPerStep: [1, 8],
  idsPerChunk: (dice) => 8 * dice.size(1, 16),
  balancesPerChunk: [1, 64],
  reviewedHashes: [1, 4],
  chunkEntries: [1, 32],
  exportLevels: [1, 6],
  exportedPerStep: [8, 256],
  usesPerBuilder: [1, 20],
  stagedPairs: [1, 8],
  stagedTokens: [4, 200],
  layoutItems: [1, 16],
  handlesPerSweep: [16, 1000],
  firstScanEntries: [1, 4],
  scanEntries: [4, 32],
  blockKeys: [4, 16],
  pageEntries: [1, 16],
  runBytes: [256, 16_384],
};

export function drawn(draws: Record<string, Draw>, dice: Dice): Record<string, number> {
  const values = {};
  for (const [name, draw] of Object.entries(draws))
    values[name] = Array.isArray(draw) ? dice.size(...draw) : draw(dice, values);
  return values;
}

/** Sets every threshold of both layers. No connection may be open. */
export function drawThresholds(dice: Dice) {
  return { ...Object.assign(storage, drawn(STORAGE_DRAWS, dice)), ...Object.assign(engine, drawn(ENGINE_DRAWS, dice)) };
}
