import { scratchFile } from '../support/scratch.js';
import { conformance } from './suite.js';

conformance('a file', () => ({ target: scratchFile(), options: { sync: 'never' } }));
conformance('memory', () => ({ target: ':memory:' }));
