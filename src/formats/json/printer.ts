/** Records that refer to each other nest as deep as they are many, and full indents would grow with the square. */
const MAX_INDENTS = 64;

/** Puts the commas, colons and white space between the parts of a JSON text. */
export class Printer {
  #depth = 0;
  /** What the text so far ends with. */
  #last: 'opener' | 'key' | 'value' = 'key';

  constructor(
    readonly write: (text: string) => void,
    readonly layout: 'compact' | 'pretty' | 'lines',
  ) {}

  open(bracket: '[' | '{'): void {
    if (!this.#isBare(0)) this.write(this.#separator() + bracket);
    this.#depth++;
    this.#last = 'opener';
  }

  close(bracket: ']' | '}'): void {
    this.#depth--;
    if (!this.#isBare(0)) this.write((this.#last === 'opener' ? '' : this.#indent()) + bracket + this.#terminator());
    this.#last = 'value';
  }

  key(key: string): void {
    this.write(this.#separator() + JSON.stringify(key) + (this.layout === 'pretty' ? ': ' : ':'));
    this.#last = 'key';
  }

  value(json: string): void {
    this.write(this.#separator() + json + this.#terminator());
    this.#last = 'value';
  }

  member(key: string, json: string): void {
    this.key(key);
    this.value(json);
  }

  /** Whether this is the given level of JSON Lines, whose outermost array has line ends for punctuation. */
  #isBare(depth: number): boolean {
    return this.#depth === depth && this.layout === 'lines';
  }

  #separator(): string {
    if (this.#last === 'key' || this.#isBare(1)) return '';
    return (this.#last === 'value' ? ',' : '') + this.#indent();
  }

  #terminator(): string {
    return this.#isBare(1) ? '\n' : '';
  }

  #indent(): string {
    return this.layout === 'pretty' ? `\n${'  '.repeat(Math.min(this.#depth, MAX_INDENTS))}` : '';
  }
}
