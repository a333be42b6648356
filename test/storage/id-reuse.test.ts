import { expect, test } from 'vitest';
import { connect, expectCode, scratchDatabase } from '../support/database.js';
import { useThresholds } from '../support/thresholds.js';
import { commit, openStore, put } from './stores.js';

test('a handle to a freed object stays stale after a transaction that folds the map and then makes objects', () => {
  useThresholds({ storage: { foldEntries: 256 } });
  const holder = scratchDatabase();
  const remover = connect(holder);
  remover.data.x = { name: 'x' };
  const held = holder.data.x;
  delete remover.data.x;
  remover.close();
  const writer = connect(holder);
  writer.transaction(() => {
    for (let n = 0; n < 300; n++) writer.data.text = String(n).padEnd(300);
    for (let n = 0; n < 5; n++) writer.data[`y${n}`] = { name: 'y' };
  });
  expectCode(() => held.name, 'DEEP_STALE');
  expectCode(() => Object.assign(held, { name: 'lost' }), 'DEEP_STALE');
  expect(connect(holder).data.y0.name).toBe('y');
});

test('no id that was in use since the checkpoint is handed out, however often the batch folds', () => {
  useThresholds({ storage: { foldEntries: 64 } });
  const store = openStore(undefined);
  const used = new Set<number>();
  const fill = (batch, count: number) =>
    Array.from({ length: count }, () => {
      const id = batch.allocate(0);
      expect(used.has(id)).toBe(false);
      used.add(id);
      put(batch, id, 'sector');
      return id;
    });
  commit(store, (batch) => fill(batch, 300));
  commit(store, (batch) => {
    for (const id of [4, 800, ...fill(batch, 10)]) batch.free(id);
  });
  store.recover();
  commit(store, (batch) => {
    for (let id = 8; id < 700; id += 4) batch.free(id);
    for (const id of fill(batch, 200)) batch.free(id);
    fill(batch, 200);
  });
  commit(store, (batch) => expect(batch.allocate(0)).toBe(4));
});
