import { hasCode } from '../../../storage/base/index.js';
import { Builder, type Hash } from '../graph/builder.js';
import type { Step } from '../graph/path.js';
import { Malformed } from '../input/sink.js';
import type { Text } from '../input/text-window.js';
import { JsonParser } from '../json/parser.js';
import { keyOfId } from './id-key.js';
import { NedbIndexes } from './nedb-indexes.js';
import { isHash, MAX_DOCUMENT_DEPTH, ORDINARY, Reviver } from './reviver.js';

/** Replays NeDB's log of versions and deletions into a hash by `_id`, which will lie at `at`. Returns the notes. */
export function replayNedb(text: Text, builder: Builder, at: readonly Step[]): string[] {
  const values = new NedbValues(() => `line ${text.place().line}`);
  const indexes = new NedbIndexes();
  const idTypes = new Set<string>();

  function replay(line: unknown, weight: number): void {
    if (!isHash(line) || !Object.hasOwn(line, '_id')) {
      if (isHash(line) && indexes.replay(line)) return;
      throw new Malformed('this is neither a record with an "_id" nor an index. Remove it, or use another --format.');
    }
    values.reviveFields(line);
    const id = line._id;
    const key = keyOfId(id, values);
    // Looking at the earlier version costs a read, which ids of a single type never need.
    const earlier = idTypes.add(typeof id).size > 1 ? (builder.entry(key) as Hash | undefined) : undefined;
    if (earlier && typeof earlier._id !== typeof id) {
      values.note('Records lost to a later line whose _id differs only in type, such as 1 and "1", as in NeDB');
    }
    if (line.$$deleted === true) {
      builder.remove(key);
      return;
    }
    if (!id || id === '__proto__') values.note('Lines that were read, although NeDB skips their _id when it loads');
    builder.item(key);
    builder.item(line, weight);
  }

  builder.open({ kind: 'hash' });
  const torn = eachLine(text, replay);
  builder.close();
  return [...torn, ...values.tally.notes(), ...indexes.notes(at)];
}

/** Gives a note if the last line is torn. Damage elsewhere may hide a deletion or a newer version, so it is an error. */
function eachLine(text: Text, use: (line: unknown, weight: number) => void): string[] {
  const line = new Builder();
  let offset = 0;
  try {
    new JsonParser(text, MAX_DOCUMENT_DEPTH).lines(line, () => {
      use(line.result, text.passed + text.at - offset);
      offset = text.passed + text.at;
    });
    return [];
  } catch (error) {
    if (!hasCode(error, 'DEEP_BAD_INPUT')) throw error;
    // With no whole line before it, nothing shows that this is NeDB's file at all.
    if (text.isCutShort() && (offset > 0 || text.bytes.includes('{"'))) {
      return [
        `Line ${text.place().line}, the last, is cut short, as after a crash. The unfinished write was left out.`,
      ];
    }
    (error as Error).message += ' If the line is damaged, mend or remove it.';
    throw error;
  }
}

class NedbValues extends Reviver {
  protected decode(object: Hash, keys: string[]): unknown {
    if (!keys.includes('$$date')) return ORDINARY;
    const time = object.$$date;
    const date = new Date(typeof time === 'number' ? time : Number.NaN);
    if (keys.length > 1 || (time !== null && Number.isNaN(date.getTime()))) {
      this.refuse(object, 'only the milliseconds of a date');
    }
    if (time === null) this.note('Dates that were invalid when stored and still are, although NeDB loads them as 1970');
    return date;
  }

  /** NeDB has only doubles, and prints those below 1e21 as plain digits. Other digits were not written by it. */
  protected override integer(value: bigint): number | bigint {
    return String(Number(value)) === String(value) ? Number(value) : super.integer(value);
  }
}
