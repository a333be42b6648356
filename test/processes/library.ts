export * from '../../src/index.js';
export { seeded } from '../support/random.js';
