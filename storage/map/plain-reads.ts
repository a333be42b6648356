import fs from 'node:fs';
import { numberOf, poolOf, type SectorId, unlessFailed } from '../base/index.js';
import { checkSame } from '../base/self-check.js';
import type { Device } from '../device/device.js';
import { FileDevice } from '../device/file-device.js';
import { MemoryDevice } from '../device/memory-device.js';
import type { Place } from '../format/block.js';
import { addressOf, BLOCK_HEADER_BYTES, BLOCK_SPAN, type BlockFormat, MAX_BLOCK_BYTES } from '../format/block.js';
import { ByteReader } from '../format/bytes.js';
import { MapPage, ROOT_LEVEL, SLOT_SPANS, slotOf } from '../format/map-page.js';
import type { Extent, State } from '../format/state.js';
import { CHECKSUM_BYTES } from '../format/xxhash.js';
import type { Stage } from './sector-map.js';

const REMEMBERED = 512;
/** While the log's end stands still, a remembered block is looked up in the file at one use in so many. */
const USES_PER_LOOK = 32;

interface Block {
  checksum: bigint;
  generation: number;
  payload: Buffer;
  pages: Map<Place, MapPage>;
  /** The log's end when the file was last seen to hold this block. */
  link: number;
  uses: number;
}

function remember<Value>(map: Map<number, Value>, key: number, value: Value): Value {
  if (map.size >= REMEMBERED) map.clear();
  map.set(key, value);
  return value;
}

/**
 * For the self-check: reads with none of the store's caches, and compares. Where the plain way finds no answer, as in
 * a reused segment or on a test's own device, whose calls it counts or fails, nothing is compared. To keep the tests
 * quick it remembers a few things by what can't change: a block by its checksum, a leaf by the root above it.
 */
export class PlainReads {
  readonly #blocks = new Map<number, Block>();
  readonly #emptyPage = new MapPage(0);
  readonly #leaves = new Map<number, { root: Extent; leaf: MapPage }>();
  readonly #checksum = Buffer.alloc(CHECKSUM_BYTES);
  readonly #raw = Buffer.alloc(MAX_BLOCK_BYTES);
  /** Taken now, so that a test that watches the file system later does not see these reads. */
  readonly #readSync = fs.readSync;

  constructor(
    readonly device: Device,
    readonly format: BlockFormat,
    /** A file under salvage has no tail. */
    readonly head: { tail?: { block: number; link: number } },
    readonly map: { stage: Stage | undefined },
  ) {}

  checkBlock(address: number, generation: number, offset: number, cached: ByteReader): void {
    this.#compare('the block cache', cached, () =>
      this.#block(address, generation)?.payload.subarray(offset, offset + cached.left),
    );
  }

  checkHot(state: State, id: SectorId, hot: ByteReader): void {
    this.#compare(`hot sector ${id}`, hot, () => {
      const found = this.#locate(state, id);
      return found && this.#bytesAt(state, found.place, found.size);
    });
  }

  checkPage(state: State, place: Place, size: number, cached: MapPage): void {
    const read = (): MapPage | undefined => this.#page(state, place, size, cached.level);
    const plain = this.#differing(read, (page) => cached.equals(page));
    if (plain) checkSame('the page cache', cached, plain);
  }

  /** A copy that may be changed. */
  leafAt(state: State, { place, size }: Extent): MapPage | undefined {
    const bytes = this.#bytesAt(state, place, size);
    return bytes && unlessFailed(() => MapPage.decode(new ByteReader('the self-check').over(bytes), 0));
  }

  checkPlace(state: State, id: SectorId, place: Place, size: number): void {
    const plain = this.#differing(
      () => this.#locate(state, id),
      (found) => found.place === place && (place === 0 || found.size === size),
    );
    if (plain) checkSame(`the place of sector ${id}`, { place, size }, plain);
  }

  #compare(what: string, { bytes, at, end }: ByteReader, read: () => Buffer | undefined): void {
    const plain = this.#differing(read, (its) => its.compare(bytes, at, end) === 0);
    if (plain) checkSame(what, bytes.subarray(at, end), plain);
  }

  /** The plain answer, if it disagrees also when read afresh. A file overwritten from outside is not the caches' fault. */
  #differing<Plain>(read: () => Plain | undefined, agrees: (plain: Plain) => boolean): Plain | undefined {
    let plain = read();
    if (!plain || agrees(plain)) return undefined;
    this.#blocks.clear();
    plain = read();
    const { tail } = this.head;
    const isOurs = !tail || (this.#read(this.#checksum, tail.block) > 0 && this.#checksum.readInt32LE(0) === tail.link);
    return plain && isOurs && !agrees(plain) ? plain : undefined;
  }

  #locate(state: State, id: SectorId): { place: Place; size: number } | undefined {
    const { recent, length } = state;
    const entry = recent.find(id, length);
    if (entry >= 0) return { place: recent.places[entry], size: recent.sizes[entry] };
    const leaf = this.#leaf(state, id);
    const slot = slotOf(numberOf(id));
    return leaf && { place: leaf.places[slot], size: leaf.sizes[slot] };
  }

  #leaf(state: State, id: SectorId): MapPage | undefined {
    const number = numberOf(id);
    const root = state.tree.roots[poolOf(id)];
    if (!root || number < 0 || number >= SLOT_SPANS[ROOT_LEVEL + 1]) return undefined;
    const key = id - 4 * slotOf(number);
    const known = this.#leaves.get(key);
    if (known?.root === root) return known.leaf;
    let page = this.#page(state, root.place, root.size, ROOT_LEVEL);
    while (page && page.level > 0) {
      const slot = slotOf(Math.floor(number / SLOT_SPANS[page.level]));
      page = this.#page(state, page.places[slot], page.sizes[slot], page.level - 1);
    }
    return page && remember(this.#leaves, key, { root, leaf: page }).leaf;
  }

  #page(state: State, place: Place, size: number, level: number): MapPage | undefined {
    if (place === 0) return this.#emptyPage;
    const address = addressOf(place);
    const pages = this.#block(address, state.segments.generations[this.format.segmentOf(address)])?.pages;
    if (pages?.has(place)) return pages.get(place);
    const bytes = this.#bytesAt(state, place, size);
    const page = bytes && MapPage.decode(new ByteReader('the self-check').over(bytes), level);
    if (page) pages?.set(place, page);
    return page;
  }

  #bytesAt({ segments }: State, place: Place, size: number): Buffer | undefined {
    if (place === 0) return Buffer.alloc(0);
    const address = addressOf(place);
    const generation = segments.generations[this.format.segmentOf(address)];
    const staged = this.map.stage?.staged(address, generation);
    const start = (staged?.start ?? 0) + place - address * BLOCK_SPAN;
    return (staged?.bytes ?? this.#block(address, generation)?.payload)?.subarray(start, start + size);
  }

  #block(address: number, generation: number): Block | undefined {
    const link = this.head.tail?.link ?? 0;
    let block = this.#blocks.get(address);
    if (block?.link === link && block.generation === generation && ++block.uses % USES_PER_LOOK > 0) return block;
    if (this.#read(this.#checksum, address) < CHECKSUM_BYTES) return undefined;
    if (block?.checksum !== this.#checksum.readBigInt64LE(0)) {
      const header = this.format.open(this.#raw, 0, this.#read(this.#raw, address), address);
      if (!header) return undefined;
      const payload = Buffer.from(this.#raw.subarray(BLOCK_HEADER_BYTES, BLOCK_HEADER_BYTES + header.length));
      const checksum = this.#raw.readBigInt64LE(0);
      block = { checksum, generation: header.generation, payload, pages: new Map(), link, uses: 0 };
      remember(this.#blocks, address, block);
    }
    block.link = link;
    return block.generation === generation ? block : undefined;
  }

  #read(into: Buffer, position: number): number {
    if (this.device instanceof MemoryDevice) return this.device.read(into, 0, into.length, position);
    if (!(this.device instanceof FileDevice) || this.device.closed) return 0;
    return this.#readSync(this.device.fd, into, 0, into.length, this.device.offset + position);
  }
}
