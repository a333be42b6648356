import { Ref } from '../../contract/values.js';
import type { Reach } from '../tables/queries.js';
import { type Head, isHead, parseHead, parseRow, type Row, UNLOADED } from '../tables/rows.js';
import type { Fields } from '../wire/protocol.js';
import type { Server } from '../wire/server.js';
import { type Stamp, State } from './state.js';

const NODE_BYTES = 400;
const ROW_BYTES = 200;
const CHILD_BYTES = 64;
/** Evicting in strides keeps the cost for each row constant. */
const KEPT_AFTER_EVICTION = 0.75;

/** The containers that one fetch found references to, in order, and how far a loop over them has come. */
export class Findings {
  readonly ids: number[] = [];
  reached = Number.NEGATIVE_INFINITY;
  companions = 0;
}

/** What is cached of one container. */
export class Node {
  head: Head | undefined;
  /** `null` records that a key is absent. */
  readonly rows = new Map<string, Row | null>();
  /** Whether `rows` has every entry. */
  whole = false;
  /** The rows that are not `null`. */
  present = 0;
  bytes = 0;
  /** Look-ups that it could not answer. */
  misses = 0;
  /** The containers that were first seen in its rows. */
  readonly children: number[] = [];
  #ordered: Row[] | undefined;

  constructor(
    readonly id: number,
    readonly cache: Cache,
  ) {}

  /** All rows of a whole container, in its own order. */
  ordered(): Row[] {
    this.#ordered ??= [...this.rows.values()]
      .filter((row) => row !== null)
      .sort((a, b) => (a.position !== null ? a.position - (b.position as number) : a.code < b.code ? -1 : 1));
    return this.#ordered;
  }

  put(code: string, row: Row | null): void {
    if (row && !this.rows.get(code)) this.present++;
    this.rows.set(code, row);
    this.#ordered = undefined;
  }
}

/** Rows of one state of the database. They are right for any reader whose snapshot shows `state`. */
export class Cache {
  readonly nodes = new Map<number, Node>();
  /** Where each container was first seen as a child: that proves it exists, and tells which ones come next. */
  readonly seen = new Map<number, { findings: Findings; index: number; parent: Node }>();
  #findings = new Findings();
  /** The readers that use it. */
  users = 0;

  constructor(
    public state: State | undefined,
    readonly caches: RowCaches,
  ) {}

  node(id: number): Node {
    let node = this.nodes.get(id);
    if (!node) {
      node = new Node(id, this);
      this.nodes.set(id, node);
      this.caches.charge(node, NODE_BYTES);
    }
    return node;
  }

  /** Takes in the result of a walk. If it was `cut` by its limit, its last container may lack rows. */
  absorbWalk(result: Fields[], small: number, cut: boolean): void {
    this.#findings = new Findings();
    let filling: Node | undefined;
    for (const fields of result) {
      if (!isHead(fields)) {
        this.absorb(fields);
        continue;
      }
      if (filling) filling.whole = true;
      const node = this.node(Number(fields[0]));
      node.head = parseHead(fields);
      filling = node.head.size <= small ? node : undefined;
    }
    if (filling && !cut) filling.whole = true;
  }

  /** Takes in the heads of some `holders`, and a walk from each of many of their entries, any of which may have been cut. */
  absorbRecords(result: Fields[], holders: readonly number[], { small, rows }: Reach): void {
    this.#findings = new Findings();
    const met = new Set<Node>();
    for (const fields of result) {
      if (!isHead(fields)) {
        this.absorb(fields);
        continue;
      }
      const node = this.node(Number(fields[0]));
      node.head = parseHead(fields);
      met.add(node);
    }
    for (const node of met) {
      const { size } = node.head as Head;
      // An array with holes has fewer rows than its size.
      node.whole ||= node.present === size || (result.length < rows && size <= small && !holders.includes(node.id));
    }
  }

  absorb(fields: Fields): Row {
    const node = this.node(Number(fields[0]));
    const row = parseRow(fields, this.caches.name);
    const known = node.rows.get(row.code);
    if (known && (known.value !== UNLOADED || row.value === UNLOADED)) return known;
    node.put(row.code, row);
    let bytes = ROW_BYTES + 2 * (row.code.length + (fields[5]?.length ?? 0));
    if (row.value instanceof Ref && !this.seen.has(row.value.id)) {
      this.seen.set(row.value.id, {
        findings: this.#findings,
        index: this.#findings.ids.push(row.value.id) - 1,
        parent: node,
      });
      node.children.push(row.value.id);
      bytes += CHILD_BYTES;
    }
    this.caches.charge(node, bytes);
    return row;
  }

  noteAbsent(node: Node, code: string): void {
    if (node.whole || node.rows.has(code)) return;
    node.put(code, null);
    this.caches.charge(node, ROW_BYTES + code.length);
  }

  forget(id: number): void {
    const node = this.nodes.get(id);
    if (!node) return;
    this.nodes.delete(id);
    for (const child of node.children) this.seen.delete(child);
    this.caches.refund(node);
  }

  retain(): this {
    this.users++;
    return this;
  }

  release(): void {
    if (--this.users === 0) for (const id of this.nodes.keys()) this.forget(id);
  }
}

/** All caches of one connection, under one bound. Readers of the same state share one. */
export class RowCaches {
  bytes = 0;
  /** Whether the catalog had an entry when that was last found out. */
  catalogInUse = false;
  /** All bytes ever taken in. */
  charged = 0;
  /** Oldest first. */
  readonly #nodes = new Set<Node>();
  #latest = new Cache(undefined, this).retain();

  constructor(
    readonly limit: number,
    readonly server: Server,
  ) {}

  get name(): string {
    return this.server.name;
  }

  /** The cache of the state that was seen last. */
  get latest(): Cache {
    return this.#latest;
  }

  /** The cache for what `PROBE` gave. */
  at([probe]: Fields[]): Cache {
    const known = this.#latest.state;
    const state = probe && State.of(probe, this.server.losses, known);
    return state && state === known ? this.#latest : this.restart(state);
  }

  /** Leaves what is cached to the readers that have it. */
  restart(state?: State): Cache {
    const before = this.#latest;
    this.#latest = new Cache(state, this).retain();
    before.release();
    return this.#latest;
  }

  /** After the connection's own commit, only what it changed needs fetching again. */
  advance(stamp: Stamp | undefined, changed: Iterable<number>): Cache {
    const cache = this.#latest;
    const state = stamp && cache.state?.after(stamp, this.server.losses);
    if (!state || cache.users > 1) return this.restart(state);
    cache.state = undefined;
    for (const id of changed) cache.forget(id);
    cache.state = state;
    return cache;
  }

  /** Makes a node that a loop is working through the last to be evicted, or drops it if it has more than its `share`. */
  favour(node: Node, share: number): void {
    if (node.bytes > this.limit * share) node.cache.forget(node.id);
    else if (this.#nodes.delete(node)) this.#nodes.add(node);
  }

  /** Empties every reader's cache. */
  clear(): void {
    this.restart();
    for (const node of this.#nodes) node.cache.forget(node.id);
    this.#nodes.clear();
    this.bytes = 0;
  }

  /** So many rows would leave most of the cache to others. */
  get roomInRows(): number {
    return Math.floor(this.limit / (4 * ROW_BYTES));
  }

  charge(node: Node, bytes: number): void {
    if (node.bytes === 0) this.#nodes.add(node);
    node.bytes += bytes;
    this.bytes += bytes;
    this.charged += bytes;
  }

  refund(node: Node): void {
    this.#nodes.delete(node);
    this.bytes -= node.bytes;
  }

  /** Called once a read has its answer, so that a result larger than the bound can still be used. */
  trim(): void {
    if (this.bytes <= this.limit) return;
    for (const node of this.#nodes) {
      node.cache.forget(node.id);
      if (this.bytes <= this.limit * KEPT_AFTER_EVICTION) return;
    }
  }
}
