import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { open } from 'dbm-deep';
import { contents, newPath } from './surroundings.mjs';

export const values = {
  'nested writes'() {
    const path = newPath();
    const db = open(path, { assign: 'live', defaults: { users: {}, orders: [] } });
    const ada = { name: 'Ada', address: { city: 'Oslo' }, tags: ['admin'] };
    db.data.users.ada = ada;
    ada.tags.push('owner');
    db.data.users.ada.address.city = 'Tromsø';
    db.data.orders.push({ by: db.data.users.ada, total: 10 }, { total: 20 });
    db.data.orders.pop();
    delete db.data.users.ada.name;
    db.close();

    const { users, orders } = contents(path);
    assert.deepEqual(users, { ada: { address: { city: 'Tromsø' }, tags: ['admin', 'owner'] } });
    assert.deepEqual(orders, [{ by: users.ada, total: 10 }]);
    assert.equal(orders[0].by, users.ada);
  },

  'Dates, Maps, Sets and Buffers'() {
    const path = newPath();
    const db = open(path);
    const now = new Date();
    db.data.kinds = { now, map: new Map([['a', 1]]), set: new Set([1]), bytes: Buffer.from('ada'), big: 2n ** 70n };
    db.data.kinds.map.set(2, { n: 3 });
    db.data.kinds.set.add('two');
    assert.deepEqual([db.data.kinds.map.get(2).n, db.data.kinds.map.size, db.data.kinds.set.has(1)], [3, 2, true]);
    db.close();

    const { kinds } = contents(path);
    assert.equal(kinds.now.getTime(), now.getTime());
    assert.deepEqual([...kinds.map].flat(), ['a', 1, 2, { n: 3 }]);
    assert.deepEqual([...kinds.set], [1, 'two']);
    assert.deepEqual(kinds.bytes, Buffer.from('ada'));
    assert.equal(kinds.big, 2n ** 70n);
  },

  'a unique index on Buffers'() {
    const path = newPath();
    const db = open(path, { defaults: { files: {} } });
    const { files } = db.data;
    const byHash = db.createIndex('byHash', files, 'hash', { unique: true });
    files.first = { hash: Buffer.from([1, 2]) };
    files.second = { hash: Buffer.from([1, 3]) };
    assert.throws(() => (files.twin = { hash: Buffer.from([1, 2]) }), { code: 'DEEP_CONSTRAINT' });
    assert.deepEqual(byHash.keys(Buffer.from([1, 3])), ['second']);
    db.close();
    assert.deepEqual(Object.keys(contents(path).files), ['first', 'second']);
  },

  encryption() {
    const path = newPath();
    const encryptionKey = Buffer.alloc(32, 7);
    open(path, { encryptionKey, defaults: { secret: 'open sesame' } }).close();
    assert.equal(readFileSync(path).includes('open sesame'), false);
    assert.throws(() => open(path), { code: 'DEEP_WRONG_KEY' });
    assert.deepEqual(contents(path, { encryptionKey }), { secret: 'open sesame' });
  },
};
