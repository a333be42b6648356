import { sortedSuite } from '../../src/sorted/sorted-suite.js';
import { indexSuite } from '../indexes/index-suite.js';
import { factoryOn, useServer } from './support/servers.js';

const factory = factoryOn(useServer());

sortedSuite('on PostgreSQL', factory, 50);
indexSuite('on PostgreSQL', factory, 60);
