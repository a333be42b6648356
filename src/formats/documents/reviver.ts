import { setOwn } from '../../values/plain-containers.js';
import type { Hash } from '../graph/builder.js';
import { formatPath, type Step } from '../graph/path.js';
import { BECAME_BIGINT, shortened, Tally } from '../input/notes.js';
import { Malformed } from '../input/sink.js';

/** A document is revived by recursion, which this keeps well within the stack. */
export const MAX_DOCUMENT_DEPTH = 1000;

/** What `decode` gives for an object that stands for nothing else. */
export const ORDINARY = Symbol('ordinary');

export function isHash(value: unknown): value is Hash {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Turns the objects with which a format spells its values, such as `{"$date":…}`, into those values. */
export abstract class Reviver {
  readonly tally = new Tally();
  readonly #steps: Step[] = [];

  /** `documentName` says which document is being read, as in "line 3". */
  constructor(readonly documentName: () => string) {}

  /** The value of an object that has a key beginning with `$`, or `ORDINARY`. */
  protected abstract decode(object: Hash, keys: string[]): unknown;

  /** The value of an integer that is beyond the safe range. */
  protected integer(value: bigint): number | bigint {
    this.note(BECAME_BIGINT);
    return value;
  }

  /** Changes a document in place. */
  reviveFields(document: Hash, keys = Object.keys(document)): void {
    for (const key of keys) this.#reviveAt(document, key);
  }

  /** Counts something at the value that is being revived, or between two documents at the last one. */
  note(what: string): void {
    this.tally.count(what, () => (this.#steps.length > 0 ? `${this.#field()} of ` : '') + this.documentName());
  }

  protected refuse(object: Hash, expected: string): never {
    const found = JSON.stringify(object, (_, value) => (typeof value === 'bigint' ? String(value) : value));
    throw new Malformed(`${this.#field()} is ${shortened(found)}, but should hold ${expected}.`);
  }

  #field(): string {
    return shortened(formatPath(this.#steps));
  }

  #reviveAt(parent: object, step: Step): void {
    const value = (parent as Hash)[step];
    if (typeof value !== 'bigint' && (typeof value !== 'object' || value === null)) return;
    this.#steps.push(step);
    const revived = typeof value === 'bigint' ? this.integer(value) : this.#revived(value);
    if (revived !== value) setOwn(parent, String(step), revived);
    this.#steps.pop();
  }

  #revived(value: object): unknown {
    if (!isHash(value)) {
      for (let at = 0; at < (value as unknown[]).length; at++) this.#reviveAt(value, at);
      return value;
    }
    const keys = Object.keys(value);
    const decoded = keys.some((key) => key[0] === '$') ? this.decode(value, keys) : ORDINARY;
    if (decoded !== ORDINARY) return decoded;
    this.reviveFields(value, keys);
    return value;
  }
}
