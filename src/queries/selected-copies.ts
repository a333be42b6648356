import { Ref } from '../../engine/contract/values.js';
import { type Copying, selectorOf } from '../../engine/queries/selector.js';
import type { Task } from '../../storage/base/index.js';
import type { Exporter } from '../copying/exporter.js';
import type { Search } from './search.js';

/** Plain copies of the matches, from an engine that runs queries itself, if it takes this one. */
export function selectedCopies(search: Search): Task<unknown[]> | undefined {
  const { scope } = search;
  const found: unknown[] = [];
  // One for all batches, so that what records share is shared by their copies.
  let exporter: Exporter | undefined;
  const copying: Copying = function* (view, records) {
    exporter ??= scope.exporter('sliced', view);
    const refs = records.filter((record) => record instanceof Ref);
    const copies = refs.length > 0 ? yield* exporter.copying(refs) : [];
    let next = 0;
    for (const record of records) found.push(record instanceof Ref ? copies[next++] : search.seen(record));
  };
  const task = selectorOf(scope.view())?.selectLater?.(search.request('records'), copying);
  return (
    task &&
    (function* () {
      yield* task;
      return found;
    })()
  );
}
