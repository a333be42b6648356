// All that this engine imports from outside its folder. It is handed in at run time, so that there is one `Ref` and
// one `DeepError`. The build refuses an import that is missing here.

export * from '../../storage/base/index.js';
export * from '../../storage/platform/index.js';
export * from '../contract/ancestry.js';
export * from '../contract/engine.js';
export * from '../contract/forwarding-view.js';
export * from '../contract/freshness.js';
export * from '../contract/listeners.js';
export * from '../contract/lock-queue.js';
export * from '../contract/thresholds.js';
export * from '../contract/values.js';
