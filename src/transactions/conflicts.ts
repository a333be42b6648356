import type { Ref } from '../../engine/contract/values.js';
import type { Clash, Transaction } from '../../engine/contract/view.js';
import { definitionsIn } from '../../engine/indexes/catalog/catalog.js';
import { DeepError, hasCode, isStale, unlessFailed } from '../../storage/base/index.js';
import { pathText, type Trail } from '../handles/paths.js';
import type { Session } from './session.js';

const RUN_AGAIN = 'Run it again, or use db.transaction(), which sees to that.';

function placeOf({ engine, root }: Session, { ref, keys }: Clash): string {
  if (ref.id === engine.catalog.id) return 'the definitions of the indexes';
  for (const { name, entries, cover, oddities } of definitionsIn(engine.live, engine).values()) {
    if ([entries.id, cover.id, oddities?.id].includes(ref.id)) return `the index ${JSON.stringify(name)}`;
  }
  let trail: Trail | undefined;
  for (const key of keys) trail = { step: () => (typeof key === 'string' ? root.fetchKey(key) : key), before: trail };
  const path = pathText(root, ref, trail);
  return ref.id === engine.root.id && !trail ? path : `\`${path}\``;
}

function conflict({ name }: Session, why: string, wayOut: string): DeepError {
  return new DeepError('DEEP_CONFLICT', `a transaction on ${name} was rolled back: ${why}. ${wayOut}`);
}

/** What to throw for a failed commit. A conflict gets its place, which takes a search that a mere retry is spared. */
export function explained(connection: Session, transaction: Transaction, error: unknown, wayOut = RUN_AGAIN): unknown {
  if (!hasCode(error, 'DEEP_CONFLICT')) return error;
  const clash = unlessFailed(() => transaction.clash());
  const place = clash && unlessFailed(() => placeOf(connection, clash));
  if (!place) return error;
  const hint = clash.ofLength ? ' To add to an array without reading its length, use db.append().' : '';
  return conflict(connection, `another commit changed ${place}, which it had used`, wayOut + hint);
}

/** `publish` for a caller that will not try again by itself. */
export function publish(connection: Session, transaction: Transaction, ifCurrent?: boolean): void {
  try {
    transaction.publish(ifCurrent);
  } catch (error) {
    throw explained(connection, transaction, error);
  }
}

/** A container that the transaction could not use because it was stored after its snapshot was taken. */
export function newerThan({ engine }: Session, transaction: Transaction): Ref | undefined {
  return [...transaction.lacking.values()].find((ref) => unlessFailed(() => [engine.live.className(ref)], isStale));
}

export function newerConflict(connection: Session, ref: Ref): DeepError {
  const why = `it used ${placeOf(connection, { ref, keys: [], ofLength: false })}, which was stored after it began`;
  return conflict(connection, why, 'Store that before the transaction or inside it, or raise `retries`.');
}
