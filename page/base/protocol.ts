export type * from '../../src/cli/browse/showing/protocol.js';
