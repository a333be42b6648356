/** Control characters other than tab and line feed, and the marks that reorder a line. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the point.
const UNSAFE = /[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;
const MAX_SHOWN = 200;

export const BECAME_BIGINT = 'Integers that became a bigint, since a number would round them';

/** Text that can't drive a terminal. The escapes are JSON's, so JSON keeps its meaning. */
export function harmless(text: string): string {
  return text.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** A key may be a mebibyte long, and must not bury the sentence that names it. */
export function shortened(text: string): string {
  return text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN).replace(/[\ud800-\udbff]$/, '')}…` : text;
}

/** Counts what happens to an input, so that each kind of thing is said once. */
export class Tally {
  readonly #kinds = new Map<string, { count: number; first: string }>();

  /** Finding a place is slow, so `place` is asked only the first time. */
  count(what: string, place: () => string): void {
    const kind = this.#kinds.get(what);
    if (kind) kind.count++;
    else this.#kinds.set(what, { count: 1, first: place() });
  }

  notes(): string[] {
    return [...this.#kinds].map(([what, { count, first }]) => `${what}: ${count}, the first at ${first}.`);
  }
}
