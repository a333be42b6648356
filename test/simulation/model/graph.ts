import { SortedPairs } from './order.js';

export type Kind = 'hash' | 'array' | 'map' | 'set' | 'sorted';

/** The identity of a container, in all versions. Its contents are a plain container, with links for its children. */
export class Link {
  constructor(
    readonly id: number,
    readonly kind: Kind,
    readonly className: string | undefined = undefined,
  ) {}
}

export const ROOT = new Link(0, 'hash');

const COPIERS = {
  hash: (old) => Object.assign(Object.create(null), old),
  array: (old = []) => old.slice(),
  map: (old) => new Map(old),
  set: (old) => new Set(old),
  sorted: (old) => new SortedPairs(old?.entries().slice()),
};

export const newContents = (kind: Kind, old?) => COPIERS[kind](old);

// These work alike on the model's containers, on plain ones and on stored ones.

const isKeyed = (container) => container instanceof Map || container instanceof SortedPairs;

export function entriesOf(container): [unknown, unknown][] {
  return isKeyed(container) || container instanceof Set ? [...container.entries()] : Object.entries(container);
}

export function keysOf(container): unknown[] {
  if (container instanceof SortedPairs) return container.entries().map(([key]) => key);
  return container instanceof Map || container instanceof Set ? [...container.keys()] : Object.keys(container);
}

export function has(container, key): boolean {
  return isKeyed(container) || container instanceof Set ? container.has(key) : Object.hasOwn(container, key);
}

export function get(container, key) {
  if (container instanceof Set) return container.has(key) ? key : undefined;
  return isKeyed(container) ? container.get(key) : container[key];
}

export function put(container, key, value): void {
  if (container instanceof Set) container.add(key);
  else if (isKeyed(container)) container.set(key, value);
  else container[key] = value;
}

export function remove(container, key): boolean {
  return isKeyed(container) || container instanceof Set ? container.delete(key) : delete container[key];
}

const PAGE = 64;
const children = new WeakMap<object, Link[]>();

/** All the data at one time, with its index definitions. It is never changed, and shares with its successors. */
export class Graph {
  constructor(
    private readonly pages = [[newContents('hash')]],
    readonly indexes = [],
  ) {}

  /** `undefined` if the container was made later, or elsewhere. */
  at({ id }: Link) {
    return this.pages[Math.floor(id / PAGE)]?.[id % PAGE];
  }

  with(changes: Iterable<[Link, unknown]>): Graph {
    const pages = this.pages.slice();
    for (const [{ id }, contents] of changes) {
      const page = Math.floor(id / PAGE);
      if (pages[page] === this.pages[page]) pages[page] = pages[page]?.slice() ?? [];
      pages[page][id % PAGE] = contents;
    }
    return new Graph(pages, this.indexes);
  }

  withIndexes(indexes): Graph {
    return new Graph(this.pages, indexes);
  }

  reachable(from: Iterable<Link>): Set<Link> {
    const found = new Set(from);
    for (const link of found) {
      const contents = this.at(link);
      if (!contents) continue;
      if (!children.has(contents)) children.set(contents, entriesOf(contents).flat().filter(isLink));
      for (const child of children.get(contents)) found.add(child);
    }
    return found;
  }
}

/** Each migration notes its number in the data, so the stored count has something to agree with. */
export const migrationsIn = (graph: Graph): number => graph.at(ROOT).migrated ?? 0;

export const isLink = (value): value is Link => value instanceof Link;
