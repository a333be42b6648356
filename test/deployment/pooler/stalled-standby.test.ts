import { beforeAll } from 'vitest';
import { usePooler } from '../support/pooler.js';
import { useReplicas } from '../support/replicas.js';
import { stallCases } from '../support/stall-cases.js';

const replicas = useReplicas();
beforeAll(() => replicas.makeSynchronous());
const pooler = usePooler(replicas.primary, { transaction: 'pool_mode=transaction' });

stallCases(replicas, () => pooler.url('transaction'));
