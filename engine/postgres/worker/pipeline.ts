import type { Connection, Submittable } from 'pg';
import type { Fields, Statement } from '../wire/protocol.js';

/** A batch longer than this asks for each answer at once, so that a busy server is not taken for a silent one. */
const QUIET_STATEMENTS = 12;

/**
 * Sends many statements in one round trip, through the interface that `pg` offers to cursors and streams.
 * The first that fails makes the server skip the rest.
 */
export class Pipeline implements Submittable {
  readonly #results: Fields[][] = [];
  #rows: Fields[] = [];
  /** The statements whose Parse is not yet acknowledged, oldest first; `undefined` for an unnamed one. */
  readonly #parsing: (string | undefined)[] = [];
  #connection: Connection | undefined;

  constructor(
    readonly statements: readonly Statement[],
    readonly prepared: PreparedNames,
    readonly resolve: (results: Fields[][]) => void,
    readonly reject: (error: unknown) => void,
  ) {}

  submit(connection: Connection): void {
    this.#connection = connection.on('parseComplete', this.#parsed);
    connection.stream.cork();
    for (const { text, values } of this.statements) {
      let name = values ? this.prepared.byText.get(text) : undefined;
      if (name === undefined) {
        name = values ? `dbm_deep_${++this.prepared.count}` : '';
        if (values) this.prepared.byText.set(text, name);
        this.#parsing.push(values && text);
        connection.parse({ name, text, types: [] }, true);
      }
      connection.bind({ statement: name, values }, true);
      connection.execute({}, true);
      if (this.statements.length > QUIET_STATEMENTS) connection.flush();
    }
    connection.sync();
    connection.stream.uncork();
  }

  readonly #parsed = (): void => {
    this.#parsing.shift();
  };

  handleDataRow(message: { fields: Fields }): void {
    this.#rows.push(message.fields);
  }

  handleCommandComplete(): void {
    this.#results.push(this.#rows);
    this.#rows = [];
  }

  handleReadyForQuery(): void {
    this.#connection?.off('parseComplete', this.#parsed);
    this.resolve(this.#results);
  }

  handleError(error: unknown): void {
    this.#connection?.off('parseComplete', this.#parsed);
    for (const text of this.#parsing) if (text) this.prepared.byText.delete(text);
    this.reject(error);
  }
}

/** The statements that one session has prepared. */
export interface PreparedNames {
  byText: Map<string, string>;
  count: number;
}
