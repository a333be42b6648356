import { checkSame } from '../../../storage/base/self-check.js';
import type { Reader } from '../../contract/view.js';
import { type Definition, type Definitions, type Roots, readCatalog } from './catalog.js';
import type { RecordKey } from './dependents.js';
import { fieldsOf } from './record-fields.js';
import { recordKeysIn } from './record-keys.js';

/** Each write reads all records twice for the check, so a larger collection is left to `verify`. */
const CHECKED_RECORDS = 24;

export function checkDefinitions(plain: Reader, roots: Roots, cached: Definitions): void {
  checkSame('the cached catalog', cached, readCatalog(plain, roots)?.definitions ?? new Map());
}

/** Call the result after a write: the records that the path and the cover ruled out must give what they gave. */
export function checkUnaffected(plain: Reader, index: Definition, affected: readonly RecordKey[]): () => void {
  const { ref } = index.source;
  if (ref === undefined || plain.size(ref) > CHECKED_RECORDS) return () => {};
  const allFields = (): unknown =>
    [...recordKeysIn(plain, index)]
      .flat()
      .filter((key) => !affected.includes(key))
      .map((key) => {
        const { record, values, containers, stray, isOdd } = fieldsOf(plain, index, key);
        return [key, record?.id, values, [...containers.keys()], stray, isOdd];
      });
  const before = allFields();
  return () => checkSame(`the choice of records that a write affects in ${index.name}`, before, allFields());
}
