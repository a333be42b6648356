import { hasCode, messageOf, type Task } from '../../storage/base/index.js';
import type { Engine } from '../contract/engine.js';
import { recordsOf } from '../contract/records.js';
import { type Key, Ref, sameRef } from '../contract/values.js';
import type { Reader } from '../contract/view.js';
import { type Definition, definitionsIn } from './catalog/catalog.js';
import { countDependents, isDependent, type RecordKey } from './catalog/dependents.js';
import { quote } from './catalog/messages.js';
import { keyPages } from './catalog/paging.js';
import { fieldsOf, type RecordFields } from './catalog/record-fields.js';
import { isOwnKey, recordKeysIn, recordTitle } from './catalog/record-keys.js';
import { breachOf } from './constraints.js';
import { refsAmong } from './tickets.js';

const PROBLEMS_PER_INDEX = 20;

/** Compares every index with a full scan of its records. Gives one sentence for each fault. */
export function* verifyIndexes(engine: Engine): Task<string[]> {
  if (!engine.live.hasCatalog()) return [];
  const problems: string[] = [];
  const view = engine.snapshot();
  try {
    for (const index of definitionsIn(view, engine).values()) {
      for (const fault of yield* faultsOf(view, index)) problems.push(`The index ${quote(index.name)} ${fault}.`);
    }
  } catch (error) {
    if (!hasCode(error, 'DEEP_CORRUPT')) throw error;
    problems.push(`The indexes can't be read: ${messageOf(error)}`);
  } finally {
    view.discard();
  }
  return problems;
}

/** All that the records call for must be there; equal counts then show that nothing else is. */
function* faultsOf(view: Reader, index: Definition): Task<string[]> {
  const faults: string[] = [];
  const total = index.source.ref && view.size(index.source.ref);
  let [done, entries, links, oddities] = [0, 0, 0, 0];
  for (const keys of recordKeysIn(view, index)) {
    for (const recordKey of keys) {
      const fields = fieldsOf(view, index, recordKey);
      entries += fields.values.length;
      links += fields.containers.size;
      oddities += Number(fields.isOdd);
      const fault = faultOf(view, index, recordKey, fields);
      if (fault !== undefined && faults.push(fault) === PROBLEMS_PER_INDEX) return faults;
    }
    done += keys.length;
    yield { phase: 'indexes', done, total };
  }
  if (!(yield* hasAllTickets(view, index))) faults.push('knows other records than its collection has');
  if (index.oddities && view.size(index.oddities) !== oddities) faults.push('notes regular records as irregular');
  const storedEntries = view.size(index.entries);
  if (storedEntries !== entries) faults.push(`has ${storedEntries} entries where its records call for ${entries}`);

  let storedLinks = 0;
  for (const containers of keyPages(view, index.cover)) {
    for (const container of refsAmong(containers)) storedLinks += countDependents(view, index.cover, container);
    yield { phase: 'index links', done: storedLinks, total: links };
  }
  if (storedLinks !== links) faults.push(`has ${storedLinks} links to objects where its records call for ${links}`);
  return faults;
}

/** Compares the records that need a ticket with those that have one, by a sum over each. */
function* hasAllTickets(view: Reader, index: Definition): Task<boolean> {
  const { ref } = index.source;
  if (ref?.kind === 'hash') return true;
  const sumOf = function* (holder: Ref, counts: (key: Key) => boolean): Task<number> {
    let [sum, done] = [0, 0];
    for (const { values, keyAt } of recordsOf(view, holder)) {
      for (const [at, value] of values.entries())
        if (value instanceof Ref && counts(keyAt(at))) sum = (sum + scrambled(value.id)) | 0;
      done += values.length;
      yield { phase: 'index records', done };
    }
    return sum;
  };
  const needed = ref ? yield* sumOf(ref, (key) => !isOwnKey(index, key)) : 0;
  return needed === (yield* sumOf(index.cover, (key) => !(key instanceof Ref)));
}

function scrambled(id: number): number {
  const mixed = Math.imul(id + 1, 0x9e37_79b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85eb_ca6b);
}

function faultOf(view: Reader, index: Definition, recordKey: RecordKey, fields: RecordFields): string | undefined {
  for (const value of fields.values) {
    const entry = view.get(index.entries, [value, recordKey]);
    if (!(entry instanceof Ref && sameRef(entry, fields.record))) {
      return `does not lead from ${quote(value)} to ${recordTitle(index, recordKey)}`;
    }
  }
  for (const container of fields.containers.values()) {
    if (!isDependent(view, index.cover, container, recordKey)) {
      return `would miss a change to ${recordTitle(index, recordKey)}`;
    }
  }
  if (fields.isOdd && index.oddities && !view.has(index.oddities, recordKey))
    return `would hide ${recordTitle(index, recordKey)} from queries`;
  return breachOf(view, index, recordKey, fields.values, fields.stray);
}
