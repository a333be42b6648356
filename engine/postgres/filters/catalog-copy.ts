// The definitions of the indexes in one statement, which travels with each query and is idle while they are known.
import { ABSENT, type Key, Ref, type Value } from '../../contract/values.js';
import type { Contents } from '../../contract/view.js';
import { type Definition, type Roots, readCatalog } from '../../indexes/catalog/catalog.js';
import { codeOf } from '../tables/key-codes.js';
import { atCode } from '../tables/queries.js';
import { parseRow, type Row } from '../tables/rows.js';
import { CATALOG_ID, ROOT_ID } from '../tables/schema.js';
import type { Fields, Statement } from '../wire/protocol.js';
import { sql } from '../wire/sql.js';
import { sizeOf } from './paths.js';

export const EDITION = `coalesce((SELECT key FROM entries WHERE container = ${CATALOG_ID} LIMIT 1), '')`;

const COLUMNS = 'e.container, e.key_type, e.key, e.key_child, e.type, e.value, e.child, e.position, e.revision';

/** `codeOf` for a text that only the server knows. */
function textCodeInSql(text: string): string {
  const wide = (unit: string): string => `to_hex(${0xc00000} + ${unit})`;
  const units = `CASE WHEN point < ${0x7f} THEN lpad(to_hex(point + 1), 2, '0') WHEN point < ${0x4000} THEN to_hex(${0x8000} + point)
    WHEN point < ${0x10000} THEN ${wide('point')}
    ELSE ${wide(`${0xd7c0} + point / 1024`)} || ${wide(`${0xdc00} + point % 1024`)} END`;
  const [tag, end] = [codeOf('').slice(0, 2), codeOf('').slice(2)];
  return `SELECT decode(concat('${tag}', string_agg(${units}, '' ORDER BY place), '${end}'), 'hex') AS code
    FROM unnest(string_to_array(${text}, NULL)) WITH ORDINALITY c (letter, place), ascii(letter) point`;
}

// A place with a key that `text` can't hold is not followed, so its collection is scanned.
const CATALOG_ROWS = `WITH RECURSIVE shelved AS (
    SELECT ${COLUMNS}, 1 AS depth FROM entries e WHERE e.container = ${CATALOG_ID} AND e.key <> $1
  UNION ALL
    SELECT found.*, depth + 1 FROM shelved, LATERAL (SELECT ${COLUMNS} FROM entries e WHERE e.container = shelved.child OFFSET 0) found
    WHERE depth < 3),
  trail AS (
    SELECT container, key_type, key, key_child, 'hash' AS type, NULL::text AS value, ${ROOT_ID}::bigint AS child, position, revision,
      0 AS depth, value::json AS place
    FROM shelved WHERE depth = 3 AND key = 'source' AND type = 'string' AND value !~ $2
  UNION ALL
    SELECT found.*, depth + 1, place FROM trail, LATERAL (${textCodeInSql('trail.place ->> trail.depth')}) name,
      LATERAL (SELECT ${COLUMNS} FROM entries e WHERE ${atCode('trail.child', 'name.code')} OFFSET 0) found
    WHERE trail.type = 'hash' AND depth < json_array_length(place))
  SELECT ${COLUMNS}, ${sizeOf('e.child')} FROM shelved e UNION ALL SELECT ${COLUMNS}, ${sizeOf('e.child')} FROM trail e WHERE depth > 0`;

/** One edition of the catalog. */
export interface CatalogCopy {
  edition: string;
  definitions: readonly Definition[];
  /** Of the indexes' containers and collections, as they were last seen. */
  sizes: Map<number, number>;
}

export const emptyCatalog = (): CatalogCopy => ({ edition: '', definitions: [], sizes: new Map() });

export function catalogUnless({ edition }: CatalogCopy): Statement {
  return sql(CATALOG_ROWS, edition, String.raw`\\u(0000|d[89a-f])`);
}

export function parseCatalog(result: Fields[], roots: Roots): CatalogCopy {
  const containers = new Map<number, Row[]>();
  const sizes = new Map<number, number>();
  for (const fields of result) {
    const [id, row] = [Number(fields[0]), parseRow(fields, roots.name)];
    if (!containers.get(id)?.push(row)) containers.set(id, [row]);
    if (row.value instanceof Ref) sizes.set(row.value.id, Number(fields[9]));
  }
  const rowsOf = ({ id }: Ref): Row[] => containers.get(id) ?? [];
  const contents = (ref: Ref): Contents => {
    const rows = rowsOf(ref).sort((a, b) => Number(a.position) - Number(b.position));
    const values = rows.map(({ value }) => value as Value);
    return { className: undefined, keys: rows.map(({ key }) => key), values, shared: false };
  };
  const get = (ref: Ref, key: Key): Value | typeof ABSENT => {
    const row = rowsOf(ref).find((one) => one.key === key);
    return row ? (row.value as Value) : ABSENT;
  };
  // No sorted map has a comparator here.
  const read = readCatalog({ contents, get, className: () => undefined }, roots);
  return read ? { edition: read.key, definitions: [...read.definitions.values()], sizes } : emptyCatalog();
}
