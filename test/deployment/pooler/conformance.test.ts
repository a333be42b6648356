// The shared cases, less those that are about size: a pooler changes how statements travel, not what they do.
import { describe } from 'vitest';
import { arrayCases } from '../../conformance/arrays.js';
import { collectionCases } from '../../conformance/collections.js';
import { concurrency } from '../../conformance/concurrency.js';
import { objectCases } from '../../conformance/objects.js';
import { sharingCases } from '../../conformance/sharing.js';
import { subjects } from '../../conformance/subject.js';
import { transactionCases } from '../../conformance/transactions.js';
import { freshSchema, useServer } from '../../engine/postgres/support/servers.js';
import { modelTest } from '../../model/model.js';
import { oracleTests } from '../../src/queries/oracle-tests.js';
import { usePooler } from '../support/pooler.js';

const server = useServer();
const pooler = usePooler(server, { transaction: 'pool_mode=transaction', session: 'pool_mode=session' });
const through = (pool: string) => () => ({
  target: pooler.url(pool),
  options: { schema: freshSchema(), directUrl: pooler.url('session') },
});

describe('in transaction mode', () => {
  const factory = through('transaction');
  for (const cases of [objectCases, arrayCases, collectionCases, sharingCases, transactionCases])
    cases(subjects(factory, 'at the root'));
  concurrency('through a pooler', factory, 500);
  oracleTests(factory, 12);
  modelTest('through a pooler', factory, 2);
});

describe('in session mode', () => {
  transactionCases(subjects(through('session'), 'at the root'));
  modelTest('through a pooler', through('session'), 1);
});
