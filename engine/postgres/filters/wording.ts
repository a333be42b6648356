import type { Statement } from '../wire/protocol.js';
import { type Parameter, sql } from '../wire/sql.js';

/** A verdict is a boolean whose NULL means that only the client can tell. SQL's AND, OR and NOT are right for that. */
export const DOUBTFUL = 'NULL::boolean';

/** The parameters and aliases of one statement. Its text then depends on a filter's shape, and on no name or value. */
export class Wording {
  readonly #values: (Parameter | readonly Parameter[])[] = [];
  #aliases = 0;

  value(value: Parameter | readonly Parameter[], type: string): string {
    return `$${this.#values.push(value)}::${type}`;
  }

  /** For a LIMIT. */
  bound(count: number): string {
    return this.value(count > Number.MAX_SAFE_INTEGER ? null : count, 'bigint');
  }

  alias(): string {
    return `t${++this.#aliases}`;
  }

  statement(text: string): Statement {
    return sql(text, ...this.#values);
  }
}
