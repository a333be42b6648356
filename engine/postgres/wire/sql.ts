import { thresholds } from '../../contract/thresholds.js';
import type { Statement } from './protocol.js';

export type Parameter = string | number | boolean | null;

function arrayElement(value: Parameter): string {
  if (value === null) return 'NULL';
  return typeof value === 'string' ? `"${value.replace(/["\\]/g, '\\$&')}"` : String(value);
}

/** A prepared statement. Users' text travels in its parameters alone. */
export function sql(text: string, ...values: (Parameter | readonly Parameter[])[]): Statement {
  return {
    text,
    values: values.map((value) => {
      if (value === null) return null;
      return typeof value === 'object' ? `{${value.map(arrayElement).join(',')}}` : String(value);
    }),
  };
}

/** Statements that take no parameters, and are not prepared: preparing `LOCK` could take the snapshot too early. */
export function commands(...texts: string[]): Statement[] {
  return texts.map((text) => ({ text }));
}

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** Rows for a statement that takes one array a column, cut into statements of a moderate size. */
export class Table {
  readonly #statements: Statement[] = [];
  #columns: Parameter[][] = [];
  #characters = 0;

  /** `leading` are the parameters before the arrays. `single` does the same for one row, without arrays. */
  constructor(
    readonly text: string,
    readonly leading: Parameter[] = [],
    readonly single?: string,
  ) {}

  add(...row: Parameter[]): void {
    let characters = 0;
    for (const value of row) if (typeof value === 'string') characters += value.length;
    if (this.#characters + characters > thresholds.statementCharacters) this.#cut();
    if (this.#columns.length === 0) this.#columns = row.map(() => []);
    for (let column = 0; column < row.length; column++) this.#columns[column].push(row[column]);
    this.#characters += characters;
    if (this.#columns[0].length >= thresholds.statementRows) this.#cut();
  }

  /** None if no row was added. */
  statements(): Statement[] {
    this.#cut();
    return this.#statements;
  }

  #cut(): void {
    const rows = this.#columns[0]?.length ?? 0;
    if (rows === 0) return;
    if (rows === 1 && this.single)
      this.#statements.push(sql(this.single, ...this.leading, ...this.#columns.map(([value]) => value)));
    else this.#statements.push(sql(this.text, ...this.leading, ...this.#columns));
    this.#columns = [];
    this.#characters = 0;
  }
}
