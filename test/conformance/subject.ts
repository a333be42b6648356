import { expect } from 'vitest';
import { openForTest, reopen } from '../support/database.js';
import { fingerprint } from '../support/fingerprint.js';

/** Names a new, empty database each time it is called inside a test. */
export type Factory = () => { target: string; options?: object };

export const placements = ['at the root', 'nested', 'in a transaction'] as const;

/** Gives the tests an object `d` to work on, wherever it is placed. */
export function subjects(factory: Factory, placement: (typeof placements)[number]) {
  const locate = (db) => (placement === 'nested' ? db.data.outer[1].get('inner') : db.data);

  function subject(start = {}, options = {}) {
    const made = factory();
    let db = openForTest(made.target, { ...made.options, ...options });
    if (placement === 'nested') db.data.outer = [0, new Map([['inner', start]])];
    else db.import(start);
    if (placement === 'in a transaction') db.beginWork();
    return {
      db,
      d: locate(db),
      /** Commits, reopens, and gives the same place again. */
      reopened(changed = {}) {
        if (db.inTransaction) db.commit();
        db = reopen(db, changed);
        return locate(db);
      },
    };
  }

  /** The program must give the same result and leave the same data as on a plain object, also after a reopen. */
  function sameAsPlain(makeStart: () => object, program: (d) => unknown = () => {}, options = {}) {
    const plain = makeStart();
    const { db, d, reopened } = subject(makeStart(), options);
    const expected = program(plain);
    expect(fingerprint([program(d), d])).toBe(fingerprint([expected, plain]));
    expect(fingerprint(db.export(d))).toBe(fingerprint(plain));
    expect(fingerprint(reopened())).toBe(fingerprint(plain));
  }

  return { subject, sameAsPlain };
}
