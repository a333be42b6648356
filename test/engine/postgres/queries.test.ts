import { querySuite } from '../../src/queries/query-suite.js';
import { factoryOn, useServer } from './support/servers.js';

querySuite('on PostgreSQL', factoryOn(useServer()), 20);
