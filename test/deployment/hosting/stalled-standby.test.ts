import { beforeAll } from 'vitest';
import { useReplicas } from '../support/replicas.js';
import { stallCases } from '../support/stall-cases.js';

const replicas = useReplicas();
beforeAll(() => replicas.makeSynchronous());

stallCases(replicas, () => replicas.primary.url);
