import type { Hash } from '../graph/builder.js';
import type { Step } from '../graph/path.js';
import { isHash } from './reviver.js';

/** The indexes that a NeDB file leaves standing. They are only described: a name and its rules are the user's choice. */
export class NedbIndexes {
  readonly #byField = new Map<string, Hash>();

  /** Follows a line that creates or removes an index, and says whether it was one. */
  replay({ $$indexCreated: created, $$indexRemoved: removed }: Hash): boolean {
    if (isHash(created) && created.fieldName != null) this.#byField.set(String(created.fieldName), created);
    else if (typeof removed === 'string') this.#byField.delete(removed);
    else return false;
    return true;
  }

  /** `at` is the path of the collection. */
  notes(at: readonly Step[]): string[] {
    return [...this.#byField].map(([field, options]) => {
      const start = `NeDB's ${options.unique ? 'unique ' : ''}index on ${JSON.stringify(field)} was not made.`;
      // NeDB joins the fields of a compound index with commas.
      if (field.includes(','))
        return `${start} An index has one path here: keep those values in an array, and index it.`;
      return `${start} To make it, with multi: true if the field holds arrays: ${createCall(field, options, at)}`;
    });
  }
}

function createCall(field: string, { unique, expireAfterSeconds }: Hash, at: readonly Step[]): string {
  const collection = at.map((step) => (/^[a-z_$][\w$]*$/i.test(`${step}`) ? `.${step}` : `[${JSON.stringify(step)}]`));
  // In NeDB's paths only the dot has a meaning.
  const path = /^[\w$-]+(?:\.[\w$-]+)*$/.test(field) ? field : field.split('.');
  const parts = [JSON.stringify([...at, field].join('.')), `db.data${collection.join('')}`, JSON.stringify(path)];
  const options = unique ? ['unique: true'] : [];
  if (typeof expireAfterSeconds === 'number') options.push(`expireAfter: ${Math.round(1000 * expireAfterSeconds)}`);
  if (options.length > 0) parts.push(`{ ${options.join(', ')} }`);
  return `db.createIndex(${parts.join(', ')})`;
}
