import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { type Factory, failure, fresh } from '../support/targets.js';

const logging = (name) => (data) => data.log.push(name);

export function migrations(name: string, factory: Factory): void {
  describe(`migrations on ${name}`, () => {
    test('run after the defaults, in order, and each once, whatever becomes of the indexes', () => {
      const indexing = (data, db) => db.createIndex('byName', data.users, 'name');
      const steps = [logging('a'), indexing, logging('b')];
      const { db, connect } = fresh(factory, { defaults: { log: [], users: {} }, migrations: steps.slice(0, 2) });
      expect(db.indexes().map(({ name }) => name)).toEqual(['byName']);
      db.dropIndex('byName');
      const later = connect({ migrations: steps });
      const { version } = later;
      expect(connect({ migrations: steps }).export()).toEqual({ log: ['a', 'b'], users: {} });
      expect([later.version, later.indexes()]).toEqual([version, []]);
    });

    test('one that fails leaves nothing, and those before it stay done', () => {
      const { db, connect } = fresh(factory, { defaults: { log: [] } });
      const failing = (data) => data.log.push('half') && data.missing.field;
      const promising = (data) => Promise.resolve(data.log.push('promised'));
      for (const step of [failing, promising, async () => {}, 'text'])
        expect(() => connect({ migrations: [logging('a'), step] })).toThrow(TypeError);
      connect({ migrations: [logging('again'), logging('b')] });
      expect(db.export()).toEqual({ log: ['a', 'b'] });
    });

    test('an older program and a read-only connection are told, and write nothing', () => {
      const steps = [logging('a'), logging('b')];
      const { db, connect } = fresh(factory, { defaults: { log: [] }, migrations: steps });
      expect(failure(() => connect({ migrations: [], defaults: { more: 1 } }))).toBe('DEEP_FORMAT_VERSION');
      expect(() => connect({ migrations: [...steps, logging('c')], readOnly: true })).toThrow(
        /^DEEP_READ_ONLY.* 2 of 3 migrations/,
      );
      expect(connect({ readOnly: true }).export()).toEqual(connect({ migrations: undefined }).export());
      expect(db.export()).toEqual({ log: ['a', 'b'] });
    });

    test('all the data is held to the schemas after the last, and not before', () => {
      const { db, connect } = fresh(factory, { defaults: { users: { ada: 37 } } });
      const validate = { 'users.*': z.object({ years: z.number() }) };
      const first = (data) => (data.users.ada = { age: data.users.ada });
      const second = (field) => (data) => (data.users.ada = { [field]: data.users.ada.age });
      expect(failure(() => connect({ validate, migrations: [first, second('wrong')] }))).toBe('DEEP_INVALID');
      expect(failure(() => connect({ validate, migrations: [first, () => {}] }))).toBe('DEEP_INVALID');
      const { data } = connect({ validate, migrations: [first, second('years')] });
      expect(failure(() => (data.users.bob = 1))).toBe('DEEP_INVALID');
      expect(db.export()).toEqual({ users: { ada: { years: 37 } } });
    });
  });
}
