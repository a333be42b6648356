import { conformance } from '../conformance/suite.js';
import { modelTest } from '../model/model.js';
import { factoryOn, useServer } from './support.js';

const factory = factoryOn(useServer());

conformance('PostgreSQL', factory);
modelTest('PostgreSQL', factory, 10);
