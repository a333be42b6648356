// All that differs between systems, runtimes, bundlers and test runners, and all that is loaded late.
export * from './at-exit.js';
export * from './clock.js';
export * from './files.js';
export * from './intrinsics.js';
export * from './modules.js';
export * from './runtime.js';
export * from './weak-targets.js';
