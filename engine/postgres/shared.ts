// All that this engine imports from outside its folder. It is handed in at run time, so that there is one `Ref` and
// one `DeepError`. The build refuses an import that is missing here.
export * from '../../storage/errors.js';
export * from '../../storage/locks/sleep.js';
export * from '../../storage/task.js';
export * from '../ancestry.js';
export * from '../bisect.js';
export * from '../gated-writer.js';
export * from '../thresholds.js';
export * from '../values.js';
