import { hasCode, messageOf, type Task } from '../../storage/base/index.js';
import type { Engine } from '../contract/engine.js';
import { Ref, sameRef } from '../contract/values.js';
import type { Reader } from '../contract/view.js';
import { type Definition, definitionsIn } from './catalog/catalog.js';
import { countDependents, isDependent } from './catalog/dependents.js';
import { quote } from './catalog/messages.js';
import { keyPages } from './catalog/paging.js';
import { fieldsOf, type RecordFields } from './catalog/record-fields.js';
import { breachOf } from './constraints.js';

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
  const { hash } = index.source;
  let entries = 0;
  let links = 0;
  if (hash !== undefined) {
    const total = view.size(hash);
    let done = 0;
    for (const keys of keyPages(view, hash)) {
      for (const recordKey of keys as string[]) {
        const fields = fieldsOf(view, index, recordKey);
        entries += fields.values.length;
        links += fields.containers.size;
        const fault = faultOf(view, index, recordKey, fields);
        if (fault !== undefined && faults.push(fault) === PROBLEMS_PER_INDEX) return faults;
      }
      done += keys.length;
      yield { phase: 'indexes', done, total };
    }
  }
  const storedEntries = view.size(index.entries);
  if (storedEntries !== entries) faults.push(`has ${storedEntries} entries where its records call for ${entries}`);

  let storedLinks = 0;
  for (const containers of keyPages(view, index.cover)) {
    for (const container of containers) storedLinks += countDependents(view, index.cover, container as Ref);
    yield { phase: 'index links', done: storedLinks, total: links };
  }
  if (storedLinks !== links) faults.push(`has ${storedLinks} links to objects where its records call for ${links}`);
  return faults;
}

function faultOf(view: Reader, index: Definition, recordKey: string, fields: RecordFields): string | undefined {
  for (const value of fields.values) {
    const entry = view.get(index.entries, [value, recordKey]);
    if (!(entry instanceof Ref && sameRef(entry, fields.record))) {
      return `does not lead from ${quote(value)} to record ${quote(recordKey)}`;
    }
  }
  for (const container of fields.containers.values()) {
    if (!isDependent(view, index.cover, container, recordKey)) {
      return `would miss a change to record ${quote(recordKey)}`;
    }
  }
  return breachOf(view, index, recordKey, fields.values, fields.stray);
}
