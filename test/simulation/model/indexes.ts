import { entriesOf, type Graph, isLink, type Link, newContents, put, ROOT } from './graph.js';
import { compare, rankOf } from './order.js';

/** The root's keys under which indexed collections lie. The last is an array. */
export const TABLES = ['users', 'orders', 'posts'];

export interface Definition {
  name: string;
  table: string;
  path: string;
  multi?: boolean;
  unique?: boolean;
  expireAfter?: number;
  /** Makes it a foreign key onto `users`. */
  onDelete?: 'restrict' | 'cascade' | 'nullify';
}

export const tableIn = (graph: Graph, name: string): Link => graph.at(ROOT)[name];

function fieldOf(graph: Graph, holder, name: string) {
  if (holder?.kind === 'hash') return graph.at(holder)[name];
  return holder?.kind === 'map' ? graph.at(holder).get(name) : undefined;
}

function spread(graph: Graph, value): unknown[] {
  const isList = isLink(value) && (value.kind === 'array' || value.kind === 'set');
  return isList ? entriesOf(graph.at(value)).map(([, item]) => item) : [value];
}

export function fieldsOf(graph: Graph, { path, multi }: Definition, record): unknown[] {
  const listed = (values) => (multi ? values.flatMap((value) => spread(graph, value)) : values);
  const follow = (holders, name) => listed(holders).map((holder) => fieldOf(graph, holder, name));
  return listed(path.split('.').reduce(follow, [record]));
}

function indexed(graph: Graph, value) {
  if (value?.kind !== 'array') return rankOf(value) < 0 ? undefined : value;
  const parts = [...graph.at(value)];
  return parts.every((part) => rankOf(part) >= 0) ? parts : undefined;
}

/** What a scan of the records gives, in the index's order. */
export function entriesIn(graph: Graph, index: Definition): { value: unknown; key: string; record: Link }[] {
  const entries = entriesOf(graph.at(tableIn(graph, index.table))).flatMap(([key, record]) =>
    fieldsOf(graph, index, record).map((field) => ({ value: indexed(graph, field), key, record })),
  );
  const order = (a, b) => compare(a.value, b.value) || compare(a.key, b.key);
  const sorted = entries.filter(({ value }) => value !== undefined).sort(order);
  return sorted.filter((entry, at) => at === 0 || order(sorted[at - 1], entry) !== 0);
}

const names = (value, users) => ['string', 'number', 'bigint'].includes(typeof value) && `${value}` in users;

function isBroken(graph: Graph, index: Definition): boolean {
  if (index.unique) {
    const entries = entriesIn(graph, index).filter(({ value }) => value !== null);
    return entries.some(
      ({ value, record }, at) =>
        at > 0 &&
        compare(entries[at - 1].value, value) === 0 &&
        (index.table !== 'posts' || entries[at - 1].record !== record),
    );
  }
  if (!index.onDelete) return false;
  const users = graph.at(tableIn(graph, 'users'));
  const values = Object.values(graph.at(tableIn(graph, index.table))).map((row) => fieldOf(graph, row, index.path));
  return values.some((value) => value !== undefined && value !== null && !names(value, users));
}

function followDeletions(before: Graph, after: Graph, { table, path, onDelete }: Definition): Graph {
  const [had, left] = [before, after].map((graph) => graph.at(tableIn(graph, 'users')));
  if (had === left) return after;
  let graph = after;
  for (const [key, row] of entriesOf(after.at(tableIn(after, table))).reverse()) {
    const value = fieldOf(after, row, path);
    if (!names(value, had) || names(value, left)) continue;
    const link = onDelete === 'cascade' ? tableIn(after, table) : row;
    const contents = newContents(link.kind, graph.at(link));
    if (onDelete === 'cascade' && link.kind === 'array') contents.splice(key, 1);
    else if (onDelete === 'cascade') delete contents[key];
    else put(contents, path, null);
    graph = graph.with([[link, contents]]);
  }
  return graph;
}

/** What a statement comes to once its deletions have been followed, or `undefined` if it must be refused. */
export function constrained(before: Graph, after: Graph): Graph | undefined {
  const following = after.indexes.find(({ onDelete }) => onDelete === 'cascade' || onDelete === 'nullify');
  const graph = following ? followDeletions(before, after, following) : after;
  return graph.indexes.some((index) => isBroken(graph, index)) ? undefined : graph;
}
