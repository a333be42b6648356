// What every layer may use. The thresholds and the self-check are imported by name.
export * from './bisect.js';
export * from './caches.js';
export * from './errors.js';
export * from './id-set.js';
export * from './secret.js';
export * from './sector-id.js';
export * from './task.js';
