export * from '../../src/formats/index.js';
export * from '../../src/index.js';
