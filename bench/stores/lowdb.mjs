import { JSONFileSyncPreset } from 'lowdb/node';

/** It keeps all in memory and rewrites the whole file for each commit. It never syncs, and takes no lock. */
export function openStore(path) {
  const db = JSONFileSyncPreset(path, { users: {} });
  let deferring = false;
  const change = (work) => {
    work();
    if (!deferring) db.write();
  };
  return {
    isSlowWriter: true,
    importAll: (users) => change(() => Object.assign(db.data, { users })),
    exportAll: () => db.data.users,
    city: (id) => db.data.users[id].address.city,
    age: (id) => db.data.users[id].age,
    birthday: (id) => change(() => db.data.users[id].age++),
    inTransaction: (work) =>
      change(() => {
        deferring = true;
        work();
        deferring = false;
      }),
    close() {},
  };
}
