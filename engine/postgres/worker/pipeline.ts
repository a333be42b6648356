import type { Connection, Submittable } from 'pg';
import type { Fields } from '../wire/protocol.js';
import type { Framed } from './framing.js';

/** A batch longer than this asks for each answer at once, so that a busy server is not taken for a silent one. */
const QUIET_STATEMENTS = 20;
/** Each shape of filter is a statement of its own. */
const MOST_PREPARED = 256;

/** The statements that one session has prepared. */
export interface PreparedNames {
  byText: Map<string, string>;
  count: number;
}

/** How one session sends. */
export interface Sender {
  /** Called when it is the batch's turn. */
  statements(): readonly Framed[];
  /** Missing where a statement can't be kept. Each then starts with `label`, by which it can be found. */
  prepared: PreparedNames | undefined;
  label: string;
}

/**
 * Sends many statements in one round trip, through the interface that `pg` offers to cursors and streams.
 * The first that fails makes the server skip the rest.
 */
export class Pipeline implements Submittable {
  /** Of those that have ended. */
  readonly results: Fields[][] = [];
  #statements: readonly Framed[] = [];
  #ended = 0;
  #rows: Fields[] = [];
  /** The statements whose Parse is not yet acknowledged, oldest first; `undefined` for an unnamed one. */
  readonly #parsing: (string | undefined)[] = [];
  #connection: Connection | undefined;

  constructor(
    readonly sender: Sender,
    readonly resolve: () => void,
    readonly reject: (error: unknown) => void,
  ) {}

  submit(connection: Connection): void {
    const { prepared, label } = this.sender;
    this.#statements = this.sender.statements();
    this.#connection = connection.on('parseComplete', this.#parsed);
    connection.stream.cork();
    // One unnamed statement lasts until the next is parsed.
    let unnamed: string | undefined;
    for (const { text, values } of this.#statements) {
      let name = values && (prepared?.byText.get(text) ?? (text === unnamed ? '' : undefined));
      if (name === undefined) {
        const isKept = values && prepared && prepared.count < MOST_PREPARED;
        name = isKept ? `dbm_deep_${++prepared.count}` : '';
        if (isKept) prepared.byText.set(text, name);
        else unnamed = text;
        this.#parsing.push(isKept ? text : undefined);
        connection.parse({ name, text: prepared ? text : label + text, types: [] }, true);
      }
      connection.bind({ statement: name, values }, true);
      connection.execute({}, true);
      if (this.#statements.length > QUIET_STATEMENTS) connection.flush();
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
    if (!this.#statements[this.#ended++].isFrame) this.results.push(this.#rows);
    this.#rows = [];
  }

  handleReadyForQuery(): void {
    this.#connection?.off('parseComplete', this.#parsed);
    this.resolve();
  }

  handleError(error: unknown): void {
    this.#connection?.off('parseComplete', this.#parsed);
    for (const text of this.#parsing) if (text) this.sender.prepared?.byText.delete(text);
    this.reject(error);
  }
}
