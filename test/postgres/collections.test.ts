import { indexSuite } from '../collections/index-suite.js';
import { sortedSuite } from '../collections/sorted-suite.js';
import { factoryOn, useServer } from './support.js';

const factory = factoryOn(useServer());

sortedSuite('on PostgreSQL', factory, 50);
indexSuite('on PostgreSQL', factory, 60);
