import { writeSync } from 'node:fs';
import { isatty } from 'node:tty';
import { whenReady } from '../../formats/input/input-bytes.js';
import { harmless } from '../../formats/input/notes.js';
import { withoutPasswords } from './secrets.js';

export const STDOUT = 1;
export const STDERR = 2;

const BUFFER_CHARACTERS = 2 ** 16;

export { harmless };

/** Text for one line of a list: as it is, or as a JSON string where it could be misread. */
export function oneLine(text: string): string {
  const quoted = harmless(JSON.stringify(text));
  return text === '' || /^"|[\t\n\p{Cs}]/u.test(text) || harmless(text) !== text ? quoted : text;
}

/** Blocks until all is written, so that a slow reader holds a long job back instead of filling memory. */
export function writeAll(descriptor: number, data: string | Uint8Array): void {
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  for (let at = 0; at < bytes.length; ) at += whenReady(() => writeSync(descriptor, bytes, at));
}

/** Buffered text for a descriptor. A terminal always gets it harmless. */
export class Output {
  bytes = 0;
  readonly isTerminal: boolean;
  #buffer = '';

  constructor(
    readonly descriptor = STDOUT,
    readonly onFlush?: () => void,
  ) {
    this.isTerminal = isatty(descriptor);
  }

  write(text: string): void {
    this.#buffer += text;
    if (this.#buffer.length >= BUFFER_CHARACTERS) this.flush();
  }

  flush(): void {
    const bytes = Buffer.from(this.isTerminal ? harmless(this.#buffer) : this.#buffer);
    this.#buffer = '';
    writeAll(this.descriptor, bytes);
    this.bytes += bytes.length;
    this.onFlush?.();
  }
}

/** Prints results. */
export function printLines(lines: Iterable<string>): void {
  const output = new Output();
  for (const line of lines) output.write(`${harmless(line)}\n`);
  output.flush();
}

/** Prints a message on standard error. If no one is listening there, the job still goes on. */
export function tell(message: string): void {
  try {
    writeAll(STDERR, `${harmless(withoutPasswords(message))}\n`);
  } catch {
    // There is nowhere left to report it.
  }
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return power === 0 ? `${bytes} B` : `${(bytes / 1000 ** power).toFixed(1)} ${'kMGT'[power - 1]}B`;
}
