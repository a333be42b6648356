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
export { readCatalog } from '../indexes/catalog/catalog.js';
export * from '../queries/field-reader.js';
export * from '../queries/matcher.js';
export * from '../queries/order.js';
export { choosePlan } from '../queries/planner.js';
export * from '../queries/query.js';
export * from '../queries/ranking.js';
export * from '../queries/run.js';
export * from '../queries/spans.js';
