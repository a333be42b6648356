// Which queries the server is given.
import { thresholds } from '../../contract/thresholds.js';
import { Ref } from '../../contract/values.js';
import type { Check, Condition, Path, Query } from '../../queries/query.js';
import type { Draft } from '../drafts/draft.js';
import { codeOf } from '../tables/key-codes.js';
import { CATALOG_ID } from '../tables/schema.js';
import { isContainer } from './comparisons.js';
import { isPlainText } from './patterns.js';

/** What a query is made of. */
export class Shape {
  readonly names: string[] = [];
  /** About the subqueries that it takes. */
  steps = 0;
  comparesObjects = false;
  /** Whether ordinary records may be doubtful. */
  invitesDoubt = false;
  #hasForeignRef = false;

  constructor(readonly query: Query) {
    this.#add(query.condition);
    for (const { path } of query.sort) this.#follow(path);
  }

  /** Whether the server's rows give the answer that a reader with this draft would find. */
  suits(collection: Ref, draft: Draft): boolean {
    if (this.query.lens || collection.stamp !== 0 || this.#hasForeignRef) return false;
    if (this.steps > thresholds.stepsOnServer) return false;
    if (draft.isEmpty) return true;
    if (this.comparesObjects || draft.patches.has(collection.id) || draft.patches.has(CATALOG_ID)) return false;
    // Only a changed entry can lead to a new container, and a path enters a hash or a map by its own names alone.
    const codes = this.names.map(codeOf);
    for (const { kind, created, hidesStored, changes } of draft.patches.values()) {
      if (created) continue;
      if ((kind !== 'hash' && kind !== 'map') || hidesStored || codes.some((code) => changes.has(code))) return false;
    }
    return true;
  }

  #add(condition: Condition): void {
    this.steps++;
    if ('parts' in condition) for (const part of condition.parts) this.#add(part);
    else if (condition.is === 'not') this.#add(condition.part);
    else {
      for (const path of condition.is === 'at' ? [condition.path] : [condition.path, condition.spelt]) {
        this.#follow(path);
        // Brackets at every level would double the work each time.
        if (this.steps <= thresholds.stepsOnServer) this.#check(condition.check);
      }
    }
  }

  #follow(path: Path): void {
    this.steps += path.length;
    this.names.push(...path);
  }

  #check(check: Check): void {
    if (check.is === 'holding') this.#add(check.condition);
    if (check.is !== 'among') return;
    this.steps += check.patterns.length;
    this.comparesObjects ||= check.values.some(isContainer);
    this.#hasForeignRef ||= check.values.some((value) => value instanceof Ref && value.stamp !== 0);
    this.invitesDoubt ||= this.comparesObjects || !check.patterns.every(isPlainText);
  }
}
