import { indexSuite } from './index-suite.js';
import { comparatorSuite, sortedSuite } from './sorted-suite.js';
import { onFile } from './targets.js';

sortedSuite('in a file', onFile);
comparatorSuite('in a file', onFile);
indexSuite('in a file', onFile);
