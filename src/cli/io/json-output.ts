import { walkGraph, walkTree } from '../../formats/graph/walk.js';
import { JsonWriter, type WriteOptions } from '../../formats/json/writer.js';
import { showProgress } from './progress.js';
import { tell } from './terminal.js';

/** Returns the lines that say what was converted. */
export function writeJson(
  top: unknown,
  write: (text: string) => void,
  options: WriteOptions,
  withProgress = false,
): string[] {
  const writer = new JsonWriter(write, options);
  if (options.typed) walkGraph(() => top, writer, withProgress ? showProgress : undefined);
  else walkTree(top, writer, () => writer.conversions.count('a shared object was written again'));
  const notes = writer.conversions.notes();
  return notes.length > 0
    ? ["JSON can't hold all of this data; --typed keeps it.", ...notes.map((note) => `  ${note}`)]
    : [];
}

export function tellAll(notes: string[]): void {
  for (const note of notes) tell(note);
}
