import { expect, test } from 'vitest';
import { connect, expectCode, openForTest, scratchDatabase, targetOf } from '../../support/database.js';

test('a feature that this release has never heard of is not supported', () => {
  const db = scratchDatabase();
  expect(['history', 'teleport', 'constructor'].map((feature) => db.supports(feature))).toEqual([true, false, false]);
});

test('a backup does not replace a database under its writer', () => {
  const source = scratchDatabase({ defaults: { from: 'source' } });
  const other = scratchDatabase({ defaults: { from: 'other' } });
  expectCode(() => source.backup(targetOf(other)), 'DEEP_LOCKED');
  other.close();
  source.backup(targetOf(other));
  expect(openForTest(targetOf(other)).data.from).toBe('source');
});

test('remembered look-ups follow writes, rollbacks and other connections', () => {
  const users = Object.fromEntries(Array.from({ length: 500 }, (_, at) => [`u${at}`, { mail: `m${at}`, at }]));
  const db = scratchDatabase({ defaults: { users } });
  const index = db.createIndex('byMail', db.data.users, 'mail');
  const seen = () => [db.data.users.u7?.at, index.get('m7')?.at];
  expect(seen()).toEqual([7, 7]);

  const undone = () =>
    db.transaction(() => {
      db.data.users.u7 = { mail: 'm7', at: -1 };
      expect(seen()).toEqual([-1, -1]);
      throw new Error('undo');
    });
  expect(undone).toThrow('undo');
  expect(seen()).toEqual([7, 7]);
  db.transaction(() => {
    expect(undone).toThrow('undo');
    expect(seen()).toEqual([7, 7]);
  });

  db.data.users.a = { mail: 'm7', at: 1000 };
  expect(seen()).toEqual([7, 1000]);
  connect(db).data.users.u7 = { mail: 'other', at: 70 };
  expect(seen()).toEqual([70, 1000]);
  delete db.data.users.a;
  delete db.data.users.u7;
  expect(seen()).toEqual([undefined, undefined]);
});
