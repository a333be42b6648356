import { describe, expect, test } from 'vitest';
import { SortedMap } from '../../src/index.js';
import { openForTest } from '../support/database.js';
import { fingerprint } from '../support/fingerprint.js';
import { friends, friendships, team } from '../support/graphs.js';

class Box {
  constructor(public content) {}
}

const classes = { Box };

/** Containers of the program's own around parts of a team. */
const mixtures = {
  'a filtered list': (team) => team.members.filter(({ n }) => n > 0),
  'a part, then the whole': (team) => [team.members[1].desk, team.office, team.members[1], team],
  'the whole, then a part': (team) => ({ team, desk: team.members[2].desk, list: team.members }),
  'a Map': (team) => new Map(team.members.map((member) => [member, [member.desk]])),
  'a Set in a list with holes': (team) => Object.assign([new Set(team.members)], { 40: team.office, length: 90 }),
  'a SortedMap': (team) => new SortedMap(team.members.map((member) => [-member.n, member])),
  'an instance in a cycle': (team) => {
    const box = new Box([team.members[0], team.members[3]]);
    box.content.push(box);
    return box;
  },
};

export function sharingCases({ subject }) {
  describe.each(Object.entries(mixtures))('%s', (_, mix) => {
    const expected = fingerprint(mix(team()));

    test('is exported with one copy of each stored object', async () => {
      const { db, d } = subject({ team: team() }, { classes });
      const copies = [db.export(mix(d.team)), await db.promises.export(mix(d.team))];
      d.team.name = 'changed since';
      expect(copies.map(fingerprint)).toEqual([expected, expected]);
    });

    test('goes into another database with one copy of each', async () => {
      const { d } = subject({ team: team() }, { classes });
      const other = openForTest(':memory:', { classes });
      other.data.assigned = mix(d.team);
      other.import({ imported: mix(d.team) });
      await other.promises.import({ sliced: mix(d.team) });
      expect(Object.values(other.data).map(fingerprint)).toEqual([expected, expected, expected]);
    });
  });

  test.each(['import', 'promises.import'])('%s from another database leads cycles to where they went', async (way) => {
    const source = openForTest(':memory:', { defaults: { team: team() } }).data;
    const { db, d, reopened } = subject({ whole: { name: 'old' }, outer: { team: { name: 'old' } }, list: [] });
    const api = way === 'import' ? db : db.promises;
    await api.import(source.team, d.whole);
    await api.import({ team: source.team }, d.outer);
    await api.import(source.team.members, d.list);
    const { whole, outer, list } = reopened();
    expect([whole, outer.team, list].map(fingerprint)).toEqual([team(), team(), team().members].map(fingerprint));
  });
}

const start = () => ({ x: { list: [{ n: 1 }] }, lone: { inner: {} } });
const share = (d) => {
  d.y = d.x;
  d.x.list[0].up = d.x.list;
  d.lone.inner.again = d.lone.inner;
  d.keyed = new Map([[d.x.list[0], new Set([d.lone])]]);
  return d;
};
const expected = fingerprint(share(start()));

/** For an engine that has branches. */
export function branchSharingCases({ subject }) {
  test('sharing made in a branch is kept by every copy of it and of its branches', async () => {
    const { db, reopened } = subject(start());
    const branch = db.branch();
    share(branch.data);
    const child = branch.branch();
    const other = openForTest(':memory:');
    for (const view of [branch, child, child.branch()]) {
      other.data.copy = view.data;
      const copies = [view.export(), db.export([view.data])[0], await db.promises.export(view.data), other.data.copy];
      expect(copies.map(fingerprint)).toEqual(copies.map(() => expected));
    }
    child.commit();
    expect([db.snapshot().export(), db.branch().export(), reopened()].map(fingerprint)).toEqual(
      Array(3).fill(expected),
    );
  });
}

/** These need the database outside any transaction. */
export function versionSharingCases({ subject }) {
  test('sharing made in a transaction is kept by an export, also after a savepoint is dropped', async () => {
    const exported = (db) => {
      share(db.data);
      db.beginWork();
      db.data.y = 0;
      db.rollback();
      return fingerprint(db.export());
    };
    const [exclusive, optimistic] = [subject(start()).db, subject(start()).db];
    expect(exclusive.transaction(() => exported(exclusive))).toBe(expected);
    expect(await optimistic.transaction(async () => exported(optimistic))).toBe(expected);
  });

  test('a flat list of users who refer to each other is stored, exported and removed', async () => {
    const users = friends(5200);
    const { db, d, reopened } = subject();
    d.users = users;
    await db.promises.import({ sliced: users });
    const copy = db.export();
    expect([friendships(copy.users), friendships(copy.sliced)]).toEqual(Array(2).fill(friendships(users)));
    expect(db.verify().problems).toEqual([]);
    db.clear(d);
    db.optimize();
    expect(reopened()).toEqual({});
  });
}
