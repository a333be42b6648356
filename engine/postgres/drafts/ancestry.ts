import type { SectorId } from '../../../storage/base/index.js';
import type { Ancestry } from '../../contract/ancestry.js';
import { type Kind, Ref } from '../../contract/values.js';
import { SUMMARY_COLUMNS } from '../tables/queries.js';
import { parseRow, type Row, rowColumns, summarize } from '../tables/rows.js';
import { sql } from '../wire/sql.js';
import type { MergedRows } from './merged-rows.js';

const HOLDING = `(SELECT e.* FROM unnest($1::bigint[]) id, LATERAL (
  SELECT * FROM entries WHERE child = id UNION ALL SELECT * FROM entries WHERE key_child = id OFFSET 0) e) e`;
const FIND = `SELECT ${rowColumns('0')}, (SELECT kind FROM containers WHERE id = e.container) FROM ${HOLDING}`;
const CHECK = `SELECT expect(count = $2 AND sum = $3) FROM (SELECT ${SUMMARY_COLUMNS} FROM ${HOLDING}) found`;

/** An entry that refers to `child`. */
interface Link {
  holder: Pick<Ref, 'id' | 'kind'>;
  /** None for an element that has been appended, and has no place yet. */
  row?: Row;
  child: number;
}

/** The entries that refer to containers: the stored ones under a draft. The transaction depends on all that it finds. */
export class RowAncestry implements Ancestry {
  /** By child. */
  readonly #drafted = new Map<number, Link[]>();
  /** By holder: the entries of hashes that have been found. */
  readonly #found = new Map<number, Link[]>();

  constructor(
    readonly merged: MergedRows,
    readonly name: string,
  ) {
    for (const holder of merged.draft.patches.values()) {
      for (const item of holder.tail) if (item instanceof Ref) file(this.#drafted, item.id, { holder, child: item.id });
      for (const { row } of holder.changes.values()) {
        for (const item of row ? [row.key, row.value] : []) {
          if (item instanceof Ref) file(this.#drafted, item.id, { holder, row, child: item.id });
        }
      }
    }
  }

  holders(ids: readonly number[]): Link['holder'][] {
    const links = [...this.#stored(ids), ...ids.flatMap((id) => this.#drafted.get(id) ?? [])];
    for (const link of links) if (link.holder.kind === 'hash') file(this.#found, link.holder.id, link);
    return links.map(({ holder }) => holder);
  }

  parents(ids: readonly number[]): Ref[][] {
    const found = new Map(ids.map((id) => [id, new Map<number, Ref>()]));
    for (const { holder, row, child } of [...this.#stored(ids), ...ids.flatMap((id) => this.#drafted.get(id) ?? [])]) {
      for (const id of row?.key instanceof Ref ? [child, row.key.id] : [child])
        found.get(id)?.set(holder.id, new Ref(holder.id, 0, holder.kind));
    }
    return ids.map((id) => [...(found.get(id)?.values() ?? [])]);
  }

  firstEntry(hash: number, among: ReadonlySet<number>): [string, number] {
    const { row, child } = (this.#found.get(hash) as Required<Link>[])
      .filter((link) => among.has(link.child))
      .reduce((first, link) => ((link.row.position as number) < (first.row.position as number) ? link : first));
    return [row.key as string, child];
  }

  #stored(ids: readonly number[]): Link[] {
    const { source, draft, reads } = this.merged;
    const links = source.uncached(sql(FIND, ids)).map((fields) => ({
      holder: { id: Number(fields[0]) as SectorId, kind: fields[9] as Kind },
      row: parseRow(fields, this.name),
      child: Number(fields[6]),
    }));
    const { count, sum } = summarize(links.map(({ row }) => row));
    reads?.checks.push(sql(CHECK, ids, count, sum));
    return links.filter(({ holder, row }) => {
      const patch = draft.patches.get(holder.id);
      return !patch?.hidesStored && !patch?.changes.has(row.code);
    });
  }
}

function file(lists: Map<number, Link[]>, id: SectorId, link: Link): void {
  const list = lists.get(id);
  if (list) list.push(link);
  else lists.set(id, [link]);
}
