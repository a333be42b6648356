import { ABSENT } from '../../../engine/contract/values.js';
import { DeepError } from '../../../storage/base/index.js';
import { formatPath, type Step } from '../../formats/graph/path.js';
import { StoredSubtree } from '../../formats/graph/stored-subtree.js';
import type { Subtree } from '../../formats/graph/walk.js';

/** A hash of records in which each record has its own key in a field: the reverse of `import --key`. */
export class KeyedRecords extends StoredSubtree {
  constructor(
    hash: StoredSubtree,
    readonly field: string,
    readonly path: readonly Step[],
  ) {
    super(hash.view, hash.ref);
  }

  override *items(): Generator<unknown> {
    const items = super.items();
    for (let next = items.next(); !next.done; next = items.next()) {
      yield next.value;
      yield this.#withKey(items.next().value, next.value as string);
    }
  }

  #withKey(record: unknown, key: string): Subtree {
    let problem = 'is not an object';
    if (record instanceof StoredSubtree && record.kind === 'hash') {
      const present = this.view.get(record.ref, this.field);
      if (present === ABSENT) return new RecordWithField(record, this.field, key);
      if (typeof present !== 'object' && String(present) === key) return record;
      problem = 'has another value there';
    }
    const message = `can't put its key in the field ${JSON.stringify(this.field)}: ${formatPath([...this.path, key])}`;
    throw new DeepError('DEEP_UNSUPPORTED_VALUE', `${message} ${problem}. Choose another --key, or --format json.`);
  }
}

class RecordWithField extends StoredSubtree {
  constructor(
    record: StoredSubtree,
    readonly field: string,
    readonly key: string,
  ) {
    super(record.view, record.ref);
  }

  override *items(): Generator<unknown> {
    yield this.field;
    yield this.key;
    yield* super.items();
  }
}
