import { describe } from 'vitest';
import { arrayCases } from './arrays.js';
import { collectionCases } from './collections.js';
import { createIfMissingCases } from './create-if-missing.js';
import { differenceCases } from './differences.js';
import { filterCases } from './filters.js';
import { objectCases } from './objects.js';
import { receiverCases } from './receivers.js';
import { sharingCases, versionSharingCases } from './sharing.js';
import { type Factory, placements, subjects } from './subject.js';
import { transactionCases } from './transactions.js';
import { wholeValueCases } from './whole-values.js';

const groups = {
  objects: objectCases,
  arrays: arrayCases,
  'maps, sets and classes': collectionCases,
  'create-if-missing': createIfMissingCases,
  differences: differenceCases,
  'whole values': wholeValueCases,
  sharing: sharingCases,
  receivers: receiverCases,
  filters: filterCases,
};

/** What every engine must do. */
export function conformance(name: string, factory: Factory, places = placements) {
  describe(name, () => {
    describe.each(places)('%s', (placement) => {
      for (const [title, cases] of Object.entries(groups)) describe(title, () => cases(subjects(factory, placement)));
    });
    describe('transactions', () => transactionCases(subjects(factory, 'at the root')));
    describe('sharing in versions', () => versionSharingCases(subjects(factory, 'at the root')));
  });
}
