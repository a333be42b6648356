import { Locator, shapeOf } from '../../formats/graph/locate.js';
import { parsePath } from '../../formats/graph/path.js';
import { type Handle, handleOf } from '../../handles/handle.js';
import type { AnyDatabase } from '../io/target.js';
import { harmless } from '../io/terminal.js';

const NAME = String.raw`[\p{ID_Start}$_][\p{ID_Continue}$]*`;
const WHOLE_STEP = String.raw`\.${NAME}|\[(?:\d+|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')\]`;
const OPEN_STEP = String.raw`\.(?:${NAME})?|\[(?:"[^"]*|'[^']*)?`;
const EXPRESSION = new RegExp(String.raw`(?<![\w$.])((?:db\.)?data)((?:${WHOLE_STEP})*)(${OPEN_STEP})$`, 'u');
const IDENTIFIER = new RegExp(`^${NAME}$`, 'u');

/** Tab stays quick on a hash of millions. */
const MAX_SCANNED = 100_000;
const MAX_OFFERED = 200;

/** Completions for a line that ends in a path into `data`, and the text that they replace. */
export function completeStoredKey(db: AnyDatabase, line: string): [string[], string] | undefined {
  const match = EXPRESSION.exec(line);
  if (!match) return undefined;
  const [typed, start, path, partial] = match;
  const offers: string[] = [];
  try {
    const parent = new Locator(db.data, '').value(parsePath(path));
    if (shapeOf(parent) !== 'an object') return undefined;
    const handle = handleOf(parent) as Handle;
    for (const key of handle.scope.view().page(handle, -1, MAX_SCANNED).keys) {
      const step = stepFor(key as string, partial);
      if (step?.startsWith(partial)) offers.push(start + path + step);
      if (offers.length === MAX_OFFERED) break;
    }
  } catch {
    // A path that leads nowhere has no completions.
  }
  return [offers, typed];
}

/** A key in the notation that the user has begun. */
function stepFor(key: string, partial: string): string | undefined {
  if (partial[0] === '.') return IDENTIFIER.test(key) ? `.${key}` : undefined;
  const quoted = harmless(JSON.stringify(key));
  return partial[1] === "'" ? `['${quoted.slice(1, -1).replaceAll("'", "\\'")}']` : `[${quoted}]`;
}
