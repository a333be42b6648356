import { expect, onTestFinished } from 'vitest';
import { open } from '../../src/index.js';
import { scratchFile } from './scratch.js';

/** Names a new, empty database. The suites in this folder run on any engine that has one of these. */
export type Factory = () => { target: string; options?: object };

export const onFile: Factory = () => ({ target: scratchFile(), options: { sync: 'never' } });

/** A fresh database, and a way to open further connections to it. Whatever is still open is verified at the end. */
export function fresh(factory: Factory, common = {}) {
  const { target, options } = factory();
  const connections = new Set<ReturnType<typeof open>>();
  const connect = (own = {}) => {
    const db = open(target, { ...options, ...common, ...own });
    connections.add(db);
    return db;
  };
  const close = (db) => {
    connections.delete(db);
    db.close();
  };
  const reopen = (db, own = {}) => {
    close(db);
    return connect(own);
  };
  onTestFinished(() => {
    try {
      const [db] = connections;
      if (db) expect(db.verify().problems).toEqual([]);
    } finally {
      for (const db of connections) db.close();
    }
  });
  const db = connect();
  return { db, d: db.data, connect, reopen, target };
}

/** The code of the DeepError that a job throws, the name of any other error, or `undefined`. */
export function failure(job: () => unknown) {
  try {
    job();
  } catch (error) {
    return error.code ?? error.name;
  }
  return undefined;
}
