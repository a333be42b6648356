import { describe } from 'vitest';
import { scratchFile } from '../support/scratch.js';
import { branchSharingCases } from './sharing.js';
import { subjects } from './subject.js';
import { conformance } from './suite.js';

const factories = {
  'a file': () => ({ target: scratchFile(), options: { sync: 'never' } }),
  memory: () => ({ target: ':memory:' }),
};

for (const [name, factory] of Object.entries(factories)) {
  conformance(name, factory);
  describe(`branches of ${name}`, () => branchSharingCases(subjects(factory, 'at the root')));
}
