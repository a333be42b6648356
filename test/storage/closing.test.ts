import { expect, test } from 'vitest';
import { engineOf } from '../../src/database.js';
import { open } from '../../src/index.js';
import { collectGarbage } from '../support/garbage.js';

function usedAndClosed(): WeakRef<object> {
  const db = open(':memory:', { defaults: { n: 0 } });
  db.data.n++;
  const { store } = engineOf(db);
  db.close();
  return new WeakRef(store);
}

test('closed connections are not kept in memory until the running loop ends', () => {
  const stores = Array.from({ length: 20 }, usedAndClosed);
  collectGarbage();
  // Shared scratch space may still lead to the latest.
  expect(stores.filter((store) => store.deref()).length).toBeLessThan(3);
});
