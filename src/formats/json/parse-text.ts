import { Builder } from '../graph/builder.js';
import { Source } from '../input/input-bytes.js';
import { Text } from '../input/text-window.js';
import { JsonParser, MAX_DEPTH } from './parser.js';

/** Reads JSON as `readJson` does, for callers that should not load the readers of every other format. */
export function parseJson(json: string): unknown {
  const builder = new Builder();
  new JsonParser(new Text(new Source(Buffer.from(json)), undefined), MAX_DEPTH).document(builder);
  return builder.result;
}
