import { indexSuite } from '../engine/indexes/index-suite.js';
import { onFile } from '../support/targets.js';
import { comparatorSuite, sortedSuite } from './sorted/sorted-suite.js';

sortedSuite('in a file', onFile);
comparatorSuite('in a file', onFile);
indexSuite('in a file', onFile);
