import { messageOf, rethrowOverflow } from '../../../storage/base/index.js';
import type { Key, Value } from '../../contract/values.js';
import { corrupt } from '../wire/failures.js';
import type { Fields } from '../wire/protocol.js';
import { fromCell } from './cells.js';
import { codeOf } from './key-codes.js';

/** Stands for a long value that was left on the server. */
export const UNLOADED: unique symbol = Symbol('unloaded');

/** One entry of a container. An array's keys are places: an element's index plus the array's origin. */
export interface Row {
  readonly code: string;
  readonly key: Key;
  readonly value: Value | typeof UNLOADED;
  /** The order of a hash, map or set. Arrays and sorted maps go by `code`, and have none. */
  readonly position: number | null;
  /** A random number for each commit that writes the row. In a draft, that of the row it updates, or 0 if it is new. */
  readonly revision: number;
}

/** What is known of a container apart from its entries. */
export interface Head {
  readonly className: string | undefined;
  readonly size: number;
  readonly origin: number;
  /** Grows with every commit that adds or removes a key. */
  readonly changes: number;
  readonly shared: boolean;
}

/** How many rows lie in a span, and the sum of their revisions, which tells whether any of them has been written. */
export interface Summary {
  count: number;
  sum: number;
}

export const SUM_MODULUS = 2 ** 48;

export function summarize(rows: readonly Row[]): Summary {
  return { count: rows.length, sum: rows.reduce((sum, row) => (sum + row.revision) % SUM_MODULUS, 0) };
}

/** The columns in which every query returns a row. A value longer than `inline` bytes loses its type and text. */
export function rowColumns(inline: string): string {
  const long = `octet_length(e.value) > ${inline}`;
  return `e.container, e.key_type, e.key, e.key_child, CASE WHEN ${long} THEN NULL ELSE e.type END,
    CASE WHEN ${long} THEN NULL ELSE e.value END, e.child, e.position, e.revision`;
}

/** A head in the same columns. It has no key type. */
export const HEAD_COLUMNS = `h.id, NULL::text, h.class, NULL::bigint, h.shared::text, h.size::text, NULL::bigint,
  h.origin, h.changes`;

export function isHead(fields: Fields): boolean {
  return fields[1] === null;
}

export function parseHead([, , className, , shared, size, , origin, changes]: Fields): Head {
  return {
    className: className === null ? undefined : parseClassName(className),
    size: Number(size),
    origin: Number(origin),
    changes: Number(changes),
    shared: shared === 'true',
  };
}

/** A class name is stored as the inside of a JSON string, which leaves the usual ones as they are. */
export function classText(className: string | undefined): string | null {
  return className === undefined ? null : JSON.stringify(className).slice(1, -1);
}

function parseClassName(text: string): string {
  return JSON.parse(`"${text}"`);
}

export function parseRow(fields: Fields, name: string): Row {
  const [container, keyType, keyText, keyChild, type, text, child, position, revision] = fields;
  try {
    const key = fromCell(keyType as string, keyText, keyChild);
    return {
      code: codeOf(key),
      key,
      value: type === null ? UNLOADED : (fromCell(type, text, child) as Value),
      position: position === null ? null : Number(position),
      revision: Number(revision),
    };
  } catch (error) {
    rethrowOverflow(error);
    throw corrupt(name, `an entry of container ${container} can't be read (${messageOf(error).slice(0, 100)})`);
  }
}
