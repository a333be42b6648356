import { Builder } from '../graph/builder.js';
import { shapeOf } from '../graph/locate.js';
import { parsePath, type Step } from '../graph/path.js';
import { Malformed, type Sink } from '../input/sink.js';
import type { Text } from '../input/text-window.js';
import type { JsonParser } from './parser.js';

/** Streams JSON Lines as a hash, with each record under the value of one of its fields. */
export function streamKeyed(text: Text, parser: JsonParser, sink: Sink, field: string): void {
  const builder = new Builder();
  const keyOf = fieldReader(field);
  let offset = 0;
  sink.open({ kind: 'hash' });
  parser.lines(builder, () => {
    const record = builder.result;
    const key = keyOf(record);
    if (typeof key !== 'string' && typeof key !== 'number' && typeof key !== 'bigint') {
      const problem = key === undefined ? 'has no field' : 'has neither a string nor a number in';
      throw new Malformed(`this record ${problem} ${JSON.stringify(field)} to be its key. Choose another --key.`);
    }
    sink.item(String(key));
    sink.item(record, text.passed + text.at - offset);
    offset = text.passed + text.at;
  });
  sink.close();
}

/** Reads the field of that name, or where a record has none, the value at that path. */
export function fieldReader(field: string): (record: unknown) => unknown {
  let steps: Step[] | undefined;
  return (record) => {
    if (shapeOf(record) === 'an object' && Object.hasOwn(record as object, field)) return fieldOf(record, [field]);
    steps ??= parsePath(field);
    return fieldOf(record, steps);
  };
}

function fieldOf(record: unknown, steps: readonly Step[]): unknown {
  let value = record;
  for (const step of steps) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, step)) return undefined;
    value = (value as Record<Step, unknown>)[step];
  }
  return value;
}
