import { open } from 'lmdb';

/** With shared structures. Synchronous commits are the fastest way to have each change committed by itself. */
export function openStore(path, { synced }) {
  const root = open({ path, noSubdir: true, noSync: !synced, overlappingSync: false });
  const table = (name) => root.openDB({ name, sharedStructuresKey: Symbol.for('structures') });
  const users = table('users');
  let opened;
  const other = (name) => (opened ??= table(name));
  const putAll = (into, pairs) =>
    root.transactionSync(() => {
      for (const [key, value] of pairs) into.putSync(key, value);
    });
  // The ends of the queue are remembered, which is fastest, though right for one process only.
  let head = 0;
  let tail = 0;
  return {
    importAll: (all) =>
      root.transactionSync(() => {
        for (const id in all) users.putSync(id, all[id]);
      }),
    exportAll() {
      const all = {};
      for (const { key, value } of users.getRange()) all[key] = value;
      return all;
    },
    city: (id) => users.get(id).address.city,
    age: (id) => users.get(id).age,
    birthday(id) {
      const user = users.get(id);
      user.age++;
      users.putSync(id, user);
    },
    reader: ([outer, inner]) => (inner ? (id) => users.get(id)[outer][inner] : (id) => users.get(id)[outer]),
    has: (id) => users.doesExist(id),
    copy: (id) => users.get(id),
    put: (id, record) => users.putSync(id, record),
    remove: (id) => users.removeSync(id),
    fillList: (list) => putAll(other('list'), list.entries()),
    list() {
      const range = other('list').getRange();
      return {
        find(matches) {
          for (const { value } of range) if (matches(value)) return value;
        },
        filter(matches) {
          const found = [];
          for (const { value } of range) if (matches(value)) found.push(value);
          return found;
        },
      };
    },
    inTransaction: (work) => root.transactionSync(work),
    fillQueue(jobs) {
      putAll(other('queue'), jobs.entries());
      tail = jobs.length;
    },
    push: (job) => other('queue').putSync(tail++, job),
    shiftId() {
      const job = other('queue').get(head);
      other('queue').removeSync(head++);
      return job.id;
    },
    fillSorted: (pairs) => putAll(other('sorted'), pairs),
    sumRange(start, end) {
      let sum = 0;
      for (const { value } of other('sorted').getRange({ start, end })) sum += value;
      return sum;
    },
    close: () => root.close(),
  };
}
