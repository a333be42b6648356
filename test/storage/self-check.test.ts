import { afterEach, expect, test, vi } from 'vitest';
import { SelfCheckFailure } from '../../storage/base/self-check.js';
import { BlockFormat } from '../../storage/format/block.js';
import { MapPage } from '../../storage/format/map-page.js';
import { SegmentTable } from '../../storage/format/segments.js';
import { WRITING } from '../../storage/store/store.js';
import { PARTS } from '../../storage/store/store-reader.js';
import { scratchFile } from '../support/scratch.js';
import { commit, openStore, put, textOf } from './stores.js';

afterEach(() => vi.restoreAllMocks());

function checkpoint(store) {
  store.acquire();
  store[WRITING].checkpointer.rearrange(() => {});
  store.release();
}

const pageOf = (store) => store[PARTS].map.descend(store.state, 0, 0, 1);

function cutCachedLeaf(store, lastSlot: number) {
  store.locate(store.state, 8);
  const [leaf] = store[PARTS].map.leaves.open;
  leaf.seek(lastSlot);
  leaf.input.end = leaf.input.at;
}

/** Sector 8 is hot and 4 is not. Each fault is followed by the call that must notice it. */
const faults = {
  'hot sector 8': (store) => {
    store[PARTS].hot.set(8, Buffer.from('wrong'), 0, 5);
    store.read(8);
  },
  'the block cache': (store) => {
    const { bytes, at } = store.read(4);
    bytes[at]++;
    store.read(4);
  },
  'the page cache': (store) => {
    pageOf(store).sizes[0]++;
    pageOf(store);
  },
  'the place of sector 4': (store) => {
    cutCachedLeaf(store, 0);
    store.read(4);
  },
  'the place of sector 8': (store) => {
    cutCachedLeaf(store, 1);
    commit(store, (batch) => [batch.allocate(0), batch.allocate(0)]);
  },
  'the index of recent places': (store) => {
    commit(store, (batch) => put(batch, 4, 'later'));
    store.read(4);
    store.state.recent.ids[0] = 4000;
    store.read(4000);
  },
  'an encoded map page': (store) => {
    commit(store, (batch) => put(batch, 4, 'later'));
    vi.spyOn(MapPage.prototype, 'encode').mockImplementation(() => {});
    checkpoint(store);
  },
  'an encoded checkpoint': (store) => {
    vi.spyOn(SegmentTable.prototype, 'encode').mockImplementation((out) => out.varint(0));
    checkpoint(store);
  },
  'a sealed block': (store) => {
    vi.spyOn(BlockFormat.prototype, 'seal').mockImplementation(() => {});
    commit(store, (batch) => put(batch, 4, 'later'));
  },
};

test.each(Object.entries(faults))('the self-check notices a fault in %s', (what, fault) => {
  for (const path of [undefined, scratchFile()]) {
    vi.restoreAllMocks();
    const store = openStore(path);
    commit(store, (batch) => [put(batch, 4, 'cold'), put(batch, 8, 'hot')]);
    checkpoint(store);
    expect([textOf(store.read(4)), textOf(store.read(8))]).toEqual(['cold', 'hot']);
    expect(() => fault(store)).toThrow(
      expect.toSatisfy((error) => error instanceof SelfCheckFailure && error.message.includes(what)),
    );
  }
});
