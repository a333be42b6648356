import { describe, expect, test, vi } from 'vitest';
import { collectGarbage } from '../../support/garbage.js';
import { type Factory, failure, fresh } from '../../support/targets.js';

const TEXT = 'x'.repeat(1500);
const node = (n: number) => ({ n, text: TEXT, leaf: { n } });

function ring(length: number, bothWays: boolean) {
  const nodes = Array.from({ length }, (_, n) => node(n));
  for (const [at, own] of nodes.entries()) Object.assign(own, { next: nodes[(at + 1) % length] });
  if (bothWays) for (const own of nodes) own.next.previous = own;
  return nodes[0];
}

function team(size: number) {
  const made = { members: [] };
  for (let n = 0; n < size; n++) made.members.push({ ...node(n), team: made });
  return made;
}

const along = (start, steps: number) => Array.from({ length: steps }).reduce((own) => own.next, start);

/** Loses the handles that the program dropped, and removes enough for the connection to look through its orphans. */
export function keepWorking(db) {
  for (let round = 0; round < 3; round++) {
    db.data.scratch = Array.from({ length: 600 }, () => ({}));
    // Handles leave the cache as soon as the connection asks whether they are held.
    db.clear(db.data.scratch);
    collectGarbage();
  }
}

export function cycleSuite(where: string, factory: Factory) {
  describe(`a removed cycle ${where}`, () => {
    test.each([
      ['a member of a pair', () => ring(2, false), (top) => top.next],
      ['a far member of a ring', () => ring(150, false), (top) => along(top, 75)],
      ['a member of a doubly linked ring', () => ring(150, true), (top) => along(top, 75)],
      ['an object that hangs on a ring', () => ring(40, false), (top) => along(top, 20).leaf],
      ['a member of a team', () => team(150), (top) => top.members[99]],
      ['a member of a ring deep in a tree', () => ({ a: [{ b: ring(20, false) }] }), (top) => along(top.a[0].b, 7)],
    ])("keeps %s for its holder through another's optimize, and no longer", (_name, make, pick) => {
      const { db, d, connect } = fresh(factory);
      const other = connect();
      d.top = make();
      const seenByOther = pick(other.data.top);
      const plain = pick(make());
      plain.n++;
      // In a function of its own, so that no variable or temporary holds the member afterwards.
      (() => {
        const held = pick(d.top);
        delete d.top;
        keepWorking(db);
        connect().optimize();
        held.n++;
        expect(db.export(held)).toEqual(plain);
      })();
      collectGarbage();
      keepWorking(db);
      connect().optimize();
      expect(failure(() => other.size(seenByOther))).toBe('DEEP_STALE');
    });

    test('can be put back by a member that was reached after the removal', () => {
      const { db, d, connect } = fresh(factory);
      d.top = ring(30, false);
      const held = [along(d.top, 3).next];
      delete d.top;
      for (let round = 0; round < 2; round++) {
        keepWorking(db);
        connect().optimize();
        held[0] = along(held[0], 10);
      }
      d.back = held[0];
      expect(connect().export().back).toEqual(along(ring(30, false), 24));
    });

    test('is kept when its holder knew nothing but a member', () => {
      const { db, d, connect } = fresh(factory);
      const other = connect();
      other.data.top = ring(5, false);
      other.data.member = along(other.data.top, 2);
      const { member } = d;
      delete other.data.member;
      other.close();
      delete d.top;
      connect().optimize();
      expect(db.export(member)).toEqual(along(ring(5, false), 2));
    });

    test('is collected once its holder has closed', async () => {
      const { db, d, connect } = fresh(factory);
      const holder = connect();
      d.top = team(20);
      const held = holder.data.top.members[3];
      delete holder.data.top;
      keepWorking(holder);
      db.optimize();
      expect(held.team.members[4].n).toBe(4);
      holder.close();
      await vi.waitFor(() => expect(db.optimize() && db.stats().sectors).toBeLessThan(20), 20_000);
    });
  });
}
