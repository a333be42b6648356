import { concurrency } from '../../conformance/concurrency.js';
import { long } from '../../support/scratch.js';
import { factoryOn, useServer } from './support/servers.js';

concurrency('on PostgreSQL', factoryOn(useServer()), long ? 70_000 : 3000);
