import { expect, test } from 'vitest';
import { completeStoredKey } from '../../../src/cli/commands/completion.js';
import { scratchDatabase } from '../../support/database.js';
import { records } from './run.js';

test('Tab offers stored keys in the notation that was begun', () => {
  const db = scratchDatabase({ defaults: { list: [{ ada: 1, adam: 2, 'a.b': 3, bo: 4 }], many: records(1000) } });
  const offers = (line: string) => completeStoredKey(db, line)?.[0];
  expect(completeStoredKey(db, 'f(db.data.li')).toEqual([['db.data.list'], 'db.data.li']);
  expect(offers('data.list[0].a')).toEqual(['data.list[0].ada', 'data.list[0].adam']);
  expect(offers("data.list[0]['a.")).toEqual(["data.list[0]['a.b']"]);
  expect(offers('data.many.')).toHaveLength(200);
  expect(offers('data.nope.')).toEqual([]);
  // These are left to the REPL, which knows an array's methods and the program's variables.
  expect([offers('data.list.pu'), offers('metadata.li')]).toEqual([undefined, undefined]);
});
