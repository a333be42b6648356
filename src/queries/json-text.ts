import { constants } from 'node:buffer';

const FIRST_BYTES = 1024;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** Past this length the runtime copies a text sooner than a loop does. */
const LOOPED_LENGTH = 48;

/** A JSON text as it grows, in UTF-8. Joining strings would leave several objects for each value. */
export class JsonText {
  length = 0;
  #bytes = Buffer.allocUnsafe(FIRST_BYTES);
  #isAscii = true;

  char(code: number): void {
    this.#reserve(1)[this.length++] = code;
  }

  /** Text that is JSON already. */
  raw(text: string): void {
    const bytes = this.#reserve(text.length);
    let at = this.length;
    for (let index = 0; index < text.length; index++) {
      const unit = text.charCodeAt(index);
      if (unit > 0x7f || index > LOOPED_LENGTH) return void this.#encode(text);
      bytes[at++] = unit;
    }
    this.length = at;
  }

  string(text: string): void {
    if (text.length > LOOPED_LENGTH) return void this.#encode(JSON.stringify(text));
    const bytes = this.#reserve(text.length + 2);
    let at = this.length;
    bytes[at++] = QUOTE;
    for (let index = 0; index < text.length; index++) {
      const unit = text.charCodeAt(index);
      if (unit < 0x20 || unit > 0x7f || unit === QUOTE || unit === BACKSLASH)
        return void this.#encode(JSON.stringify(text));
      bytes[at++] = unit;
    }
    bytes[at++] = QUOTE;
    this.length = at;
  }

  toString(): string {
    return this.#bytes.toString(this.#isAscii ? 'latin1' : 'utf8', 0, this.length);
  }

  #encode(text: string): void {
    const size = Buffer.byteLength(text);
    this.#isAscii &&= size === text.length;
    this.length += this.#reserve(size).write(text, this.length);
  }

  #reserve(more: number): Buffer {
    return this.length + more > this.#bytes.length ? this.#grow(this.length + more) : this.#bytes;
  }

  #grow(needed: number): Buffer {
    if (needed > constants.MAX_STRING_LENGTH * (this.#isAscii ? 1 : 3)) throw new RangeError('Invalid string length');
    const bytes = Buffer.allocUnsafe(Math.max(needed, 2 * this.#bytes.length));
    this.#bytes.copy(bytes, 0, 0, this.length);
    this.#bytes = bytes;
    return bytes;
  }
}
