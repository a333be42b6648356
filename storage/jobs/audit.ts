import { type Pool, SECTOR_POOLS, type Task } from '../base/index.js';
import { readBytes } from '../device/device.js';
import { addressOf, BlockFlag, type Place } from '../format/block.js';
import { HEADER_BYTES, identityCopiesAgree } from '../format/identity.js';
import { PAGE_SLOTS, ROOT_LEVEL, SLOT_SPANS } from '../format/map-page.js';
import { type Extent, liveBytesOf, type State } from '../format/state.js';
import { LogReader } from '../log/log-reader.js';
import type { Store } from '../store/store.js';
import { PARTS } from '../store/store-reader.js';

export type Report = (problem: string) => void;

/** Reads every block of every segment in use from the device, dead ones too, since the cleaner must pass them. */
export function* auditBlocks(store: Store, state: State, report: Report): Task<void> {
  const { format, device, head } = store[PARTS];
  const { tail } = head;
  if (!identityCopiesAgree(readBytes(device, 0, HEADER_BYTES)))
    report('one of the two copies of the header is damaged');
  const log = new LogReader(store.name, device, format);
  const { segments } = state;
  for (let segment = 0; segment < segments.length; segment++) {
    const generation = segments.generations[segment];
    if (!segments.inUse(segment) || generation > tail.generation) continue;
    log.start(format.segmentStart(segment), generation);
    while (generation < tail.generation || log.tail.address < tail.address) {
      const header = log.next();
      if (!header) report(`the block at byte ${log.tail.address} fails its check`);
      if (!header || header.flags & BlockFlag.Jump) break;
    }
    yield { phase: 'checking blocks', done: segment + 1, total: segments.length };
  }
}

/** Checks the stored map against its own counts, and against the live bytes that free space is managed by. */
export function* auditMap(store: Store, state: State, report: Report): Task<void> {
  const { map } = store[PARTS];
  const live = state.tree.live.map(() => 0);

  function add(place: Place, size: number): void {
    const segment = map.format.segmentOf(addressOf(place));
    if (!state.segments.inUse(segment)) report(`the map leads into segment ${segment}, which is free`);
    live[segment] += liveBytesOf(size);
  }

  function* walk(pool: Pool, level: number, first: number, at: Extent): Task<void> {
    const page = map.page(state, pool, level, first, at.place, at.size);
    if (!page) return;
    add(at.place, at.size);
    if (page.count() !== at.count) report(`the map miscounts the sectors from number ${first} on`);
    const children = new Map<number, Extent>();
    for (let slot = 0; slot < PAGE_SLOTS; slot++) {
      if (page.places[slot] === 0) continue;
      if (level > 0) children.set(slot, { place: page.places[slot], size: page.sizes[slot], count: page.counts[slot] });
      else add(page.places[slot], page.sizes[slot]);
    }
    for (const [slot, child] of children) yield* walk(pool, level - 1, first + slot * SLOT_SPANS[level], child);
    if (level === 1) yield { phase: 'checking the map', done: first };
  }

  for (const pool of SECTOR_POOLS) yield* walk(pool, ROOT_LEVEL, 0, state.tree.roots[pool]);
  for (const [segment, bytes] of state.tree.live.entries()) {
    if (bytes !== live[segment])
      report(`segment ${segment} holds ${live[segment]} live bytes, but is counted as ${bytes}`);
  }
}

/** The sectors and live bytes of a state, its recent places included. */
export function measure(store: Store, state: State): { sectors: number; liveBytes: number } {
  const { map } = store[PARTS];
  const stored = { ...state, length: 0 };
  let sectors = state.tree.roots.reduce((sum, root) => sum + root.count, 0);
  let liveBytes = state.tree.live.reduce((sum, bytes) => sum + bytes, 0);
  for (const id of new Set(state.recent.idsBetween(0, state.length))) {
    for (const sign of [-1, 1]) {
      if (map.locate(sign < 0 ? stored : state, id) === 0) continue;
      sectors += sign;
      liveBytes += sign * liveBytesOf(map.size);
    }
  }
  return { sectors, liveBytes };
}
