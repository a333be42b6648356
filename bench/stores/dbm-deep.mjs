import { open, SortedMap } from '../../dist/index.js';

/** Through the public proxies, with locking on and, unless a workload says otherwise, the default cache. */
export function openStore(path, { synced, ...options }) {
  const db = open(path, { sync: synced ? 'always' : 'never', ...options });
  const d = db.data;
  return {
    db,
    importAll: (users) => db.import({ users }),
    exportAll: () => db.export(d.users),
    city: (id) => d.users[id].address.city,
    age: (id) => d.users[id].age,
    birthday: (id) => d.users[id].age++,
    reader: ([outer, inner]) => (inner ? (id) => d.users[id][outer][inner] : (id) => d.users[id][outer]),
    has: (id) => id in d.users,
    copy: (id) => db.export(d.users[id]),
    put(id, record) {
      d.users[id] = record;
    },
    remove: (id) => delete d.users[id],
    fillList: (list) => db.import({ list }),
    list: () => d.list,
    inTransaction: (work) => db.transaction(work),
    fillQueue: (jobs) => db.import({ queue: jobs }),
    push: (job) => d.queue.push(job),
    shiftId: () => d.queue.shift().id,
    fillSorted: (pairs) => db.import({ sorted: new SortedMap(pairs) }),
    sumRange(gte, lt) {
      let sum = 0;
      for (const [, value] of d.sorted.range({ gte, lt })) sum += value;
      return sum;
    },
    indexEmails: () => db.createIndex('byEmail', d.users, 'email', { unique: true }),
    cityByEmail: (email) => db.index('byEmail').get(email).address.city,
    close: () => db.close(),
  };
}
