import { describe, expect, test } from 'vitest';
import { type Factory, failure, fresh } from '../../support/targets.js';

function shop(factory: Factory, onDelete?: string) {
  const made = fresh(factory);
  const { db, d } = made;
  d.users = { ada: { email: 'a', place: { city: 'Oslo' } }, bob: { email: 'b', place: { city: 'Oslo' } }, 7: {} };
  d.orders = { o1: { by: 'ada' }, o2: { by: 'ada' }, o3: { by: 7 }, o4: { by: null }, o5: {} };
  db.createIndex('byEmail', d.users, 'email', { unique: true });
  db.createIndex('byCity', d.users, 'place.city');
  db.createIndex('byUser', d.orders, 'by', { references: d.users, onDelete });
  return made;
}

export function constraintTests(factory: Factory) {
  describe('constraints', () => {
    test.each([
      ['a duplicate', (d) => (d.users.bob.email = 'a')],
      ['one record under two keys', (d) => (d.users.again = d.users.ada)],
      [
        'a duplicate late in an import',
        (_d, db) => db.import({ x: 1, users: { c: { email: 'c' }, e: { email: 'c' } } }),
      ],
      ['a dangling key', (d) => (d.orders.o1.by = 'eve')],
      ['an inherited name as key', (d) => (d.orders.o1.by = 'toString')],
      ['an object as key', (d) => (d.orders.o1.by = d.users.ada)],
      ['deleting a key in use', (d) => delete d.users.ada],
      ['deleting a key that a number names', (d) => delete d.users[7]],
      ['clearing the referenced hash', (d, db) => db.clear(d.users)],
      ['replacing the referenced hash', (d) => (d.users = { ada: {} })],
      ['removing the referenced hash', (d) => delete d.users],
      ['a unique index over duplicates', (d, db) => db.createIndex('x', d.users, 'place.city', { unique: true })],
      ['a foreign key over dangling keys', (d, db) => db.createIndex('x', d.users, 'email', { references: d.orders })],
    ])('%s is refused, and nothing changes', (_name, write) => {
      const { db, d } = shop(factory);
      const state = () => [db.export(), db.version, db.indexes().length];
      const before = state();
      expect(failure(() => write(d, db))).toBe('DEEP_CONSTRAINT');
      expect(state()).toEqual(before);
    });

    test('the message names the index, the value and both records', () => {
      const { d } = shop(factory);
      expect(() => (d.users.bob.email = 'a')).toThrow(/'byEmail' of .* 'a' is the 'email' of both 'ada' and 'bob'/);
    });

    test('a statement is judged by its end', () => {
      const { db, d } = shop(factory);
      db.import({ orders: { o6: { by: 'eve' } }, users: { ada: { email: 'b' }, bob: { email: 'a' }, eve: {} } });
      expect([db.index('byEmail').keys('a'), db.index('byUser').keys('eve')]).toEqual([['bob'], ['o6']]);
      d.users = { ada: { email: null }, eve: { email: null }, 7: {} };
      expect(db.index('byEmail').count(null)).toBe(2);
    });

    test('a refused write leaves its transaction usable', () => {
      const { db, d } = shop(factory);
      db.beginWork();
      d.users.c = { email: 'c' };
      expect(failure(() => (d.users.e = { email: 'c' }))).toBe('DEEP_CONSTRAINT');
      db.commit();
      expect(db.index('byEmail').keys('c')).toEqual(['c']);
    });

    test('cascade follows through other indexes, and a restriction at its end undoes it all', () => {
      const { db, d } = shop(factory, 'cascade');
      d.bills = { b1: { order: 'o2' } };
      db.createIndex('byOrder', d.bills, 'order', { references: d.orders });
      expect(failure(() => delete d.users.ada)).toBe('DEEP_CONSTRAINT');
      expect(Object.keys(d.orders)).toHaveLength(5);
      delete d.bills.b1;
      delete d.users.ada;
      expect(Object.keys(d.orders)).toEqual(['o3', 'o4', 'o5']);
      db.clear(d.users);
      expect(Object.keys(d.orders)).toEqual(['o4', 'o5']);
    });

    test('cascade ends on a ring of records', () => {
      const { db, d } = fresh(factory);
      d.nodes = Object.fromEntries(Array.from({ length: 50 }, (_, n) => [n, { next: (n + 1) % 50 }]));
      d.nodes.alone = { next: 'alone' };
      db.createIndex('byNext', d.nodes, 'next', { references: d.nodes, onDelete: 'cascade' });
      delete d.nodes[0];
      expect(Object.keys(d.nodes)).toEqual(['alone']);
    });

    test('nullify sets a field to null, and takes an element out of a list', () => {
      const { db, d } = shop(factory, 'nullify');
      d.teams = { t: { members: ['ada', 'bob', 'ada'] }, s: { members: new Set(['ada', 7]) } };
      db.createIndex('byMember', d.teams, 'members', { multi: true, references: d.users, onDelete: 'nullify' });
      delete d.users.ada;
      expect([d.orders.o1.by, d.orders.o2.by, d.orders.o3.by]).toEqual([null, null, 7]);
      expect(db.export(d.teams)).toEqual({ t: { members: ['bob'] }, s: { members: new Set([7]) } });
    });
  });

  describe('two transactions', () => {
    const add = (key, email) => (d) => (d.users[key] = { email, place: { city: 'Oslo' } });
    const order = (key) => (d) => (d.orders[key] = { by: 'bob' });
    const lookUp = (d, db) => (d.seen = db.index('byCity').keys('Rome'));
    const move = (key, city) => (d) => (d.users[key].place.city = city);

    test.each([
      ['adding different records', add('x', 'x'), add('y', 'y'), undefined],
      ['moving different records to one value', move('ada', 'Rome'), move('bob', 'Rome'), undefined],
      ['changing different fields of one record', move('ada', 'Rome'), (d) => (d.users.ada.email = 'z'), undefined],
      ['adding and removing different records', add('x', 'x'), (d) => delete d.users.bob, undefined],
      ['referring to one key', order('x'), order('y'), undefined],
      ['referring to a record that changes', order('x'), add('bob', 'new'), undefined],
      ['a look-up and a write to another value', lookUp, move('ada', 'Lima'), undefined],
      ['a look-up and a write to its value', lookUp, move('ada', 'Rome'), 'DEEP_CONFLICT'],
      ['claiming one unique value', add('x', 'same'), add('y', 'same'), 'DEEP_CONFLICT'],
      ['referring to a key that is deleted', order('x'), (d) => delete d.users.bob, 'DEEP_CONFLICT'],
      ['deleting a key that comes into use', (d) => delete d.users.bob, order('x'), 'DEEP_CONFLICT'],
      [
        'changing an object that becomes indexed',
        (d) => (d.spare.city = 'Rome'),
        (d) => (d.users.ada.place = d.spare),
        'DEEP_CONFLICT',
      ],
      [
        'indexing an object that changes',
        (d) => (d.users.ada.place = d.spare),
        (d) => (d.spare.city = 'Rome'),
        'DEEP_CONFLICT',
      ],
    ])('%s', (_name, mine, theirs, outcome) => {
      const { db, d, connect } = shop(factory);
      d.spare = { city: 'Lima' };
      const other = connect();
      db.beginWork();
      other.beginWork();
      mine(d, db);
      theirs(other.data, other);
      other.commit();
      expect(failure(() => db.commit())).toBe(outcome);
    });

    test.each([true, false])('a write and the first index never both commit (index first: %s)', (indexFirst) => {
      const { db, d, connect } = fresh(factory);
      d.rows = { a: { n: 1 } };
      const other = connect();
      const jobs = [(own) => (own.data.rows.b = { n: 1 }), (own) => own.createIndex('byN', own.data.rows, 'n')];
      if (!indexFirst) jobs.reverse();
      db.beginWork();
      jobs[0](db);
      jobs[1](other);
      expect(failure(() => db.commit())).toBe('DEEP_CONFLICT');
    });
  });
}
