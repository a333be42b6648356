import { scratchFile } from '../support/scratch.js';
import { concurrency } from './concurrency.js';

concurrency('on a file', () => ({ target: scratchFile() }), 70_000);
concurrency('in memory', () => ({ target: ':memory:' }), 500);
