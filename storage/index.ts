// All that an engine may use of this layer, besides `base/`.
export { addressOf, MAX_SECTOR_BYTES, type Place } from './format/block.js';
export { ByteReader, ByteWriter, MAX_VARINT_BYTES, putVarint, unzigzag, zigzag } from './format/bytes.js';
export { MAX_SETTINGS_BYTES } from './format/identity.js';
export { isReviewed, liveBytesOf, type State } from './format/state.js';
export { hash32 } from './format/xxhash.js';
export { auditBlocks, auditMap, measure } from './jobs/audit.js';
export { backup } from './jobs/backup.js';
export { compact } from './jobs/compact.js';
export { poolEnd, type Recovery, recoverHead } from './jobs/salvage.js';
export { survivingFormat } from './jobs/salvage-format.js';
export type { FirstSectors } from './log/create.js';
export { Store } from './store/store.js';
export type { PinnedState } from './store/store-reader.js';
export type { StoreOptions } from './store/store-setup.js';
