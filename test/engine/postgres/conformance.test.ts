import { assignmentCases } from '../../conformance/assignment.js';
import { conformance } from '../../conformance/suite.js';
import { live, modelTest } from '../../model/model.js';
import { long } from '../../support/scratch.js';
import { factoryOn, useServer } from './support/servers.js';

const factory = factoryOn(useServer());

conformance('PostgreSQL', factory, long ? undefined : ['at the root', 'in a transaction']);
modelTest('PostgreSQL', factory, 10);
modelTest('PostgreSQL, live', () => live(factory()), 6);
assignmentCases(factory, long ? undefined : ['live']);
