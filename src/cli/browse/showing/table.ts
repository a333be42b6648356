import { ABSENT, type Absent, type Key, Ref } from '../../../../engine/contract/values.js';
import { cellOf, foresee, labelOf } from './cells.js';
import { type Item, pageOf } from './pages.js';
import type { Row, Table } from './protocol.js';
import type { Sight } from './sight.js';

const MAX_COLUMNS = 30;
/** A larger hash is a collection itself. */
const MAX_FIELDS = 200;

export type Found = [key: Key | Absent, value: Item];
type Fields = Map<Key, Item>;

function fieldsOf({ view }: Sight, value: unknown): Fields | undefined {
  if (!(value instanceof Ref) || value.kind !== 'hash' || view.size(value) > MAX_FIELDS) return undefined;
  return new Map(pageOf(view, value, 0, MAX_FIELDS).pairs);
}

/** The commonest fields in the order of their first use, if most rows are records that have something in common. */
function columnsOf(rows: (Fields | undefined)[], isCollection: boolean): Key[] {
  const uses = new Map<Key, number>();
  for (const fields of rows) for (const name of fields?.keys() ?? []) uses.set(name, (uses.get(name) ?? 0) + 1);
  const ranked = [...uses].sort((a, b) => b[1] - a[1]);
  const most = ranked[0]?.[1] ?? 0;
  if (2 * most < rows.length || (most < 2 && !isCollection)) return [];
  const kept = new Set(ranked.slice(0, MAX_COLUMNS).map(([name]) => name));
  return [...uses.keys()].filter((name) => kept.has(name));
}

/** `isCollection` says that even a single record is to be spread over columns. */
export function tableOf(sight: Sight, container: Ref, found: Found[], isCollection: boolean): Table {
  foresee(
    sight,
    found.map(([, value]) => value),
  );
  const records = found.map(([, value]) => fieldsOf(sight, value));
  const columns = columnsOf(records, isCollection);
  foresee(
    sight,
    records.flatMap((fields) => columns.map((name) => fields?.get(name))),
  );
  const rows = found.map(([key, value], at): Row => {
    const row = { key: key === ABSENT ? undefined : labelOf(sight, container, key), value: cellOf(sight, value) };
    const record = records[at];
    if (!record || columns.length === 0) return row;
    const fields = columns.map((name) => (record.has(name) ? cellOf(sight, record.get(name)) : null));
    return { ...row, fields, more: record.size - fields.filter(Boolean).length };
  });
  const anyRecord = found[records.findIndex(Boolean)]?.[1] as Ref;
  return { columns: columns.map((name) => labelOf(sight, anyRecord, name)), rows };
}
