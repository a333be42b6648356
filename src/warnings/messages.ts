import { type Key, Ref } from '../../engine/contract/values.js';
import { type Handle, refOf } from '../handles/handle.js';
import { pathText } from '../handles/paths.js';
import type { Scope } from '../handles/scope.js';
import { CallSite } from './call-site.js';
import { hasWarned, type WarningCode, warn } from './warn.js';

/** A stored container, or one of its entries. */
export interface Spot {
  scope: Scope;
  ref: Ref;
  key?: unknown;
}

/** `text` is given the path with its database, and the line if there is one. */
export function warnAt(
  code: WarningCode,
  { scope, ref, key }: Spot,
  site: CallSite | undefined,
  text: (where: string, line: string) => string,
): void {
  const line = site?.line;
  if (!scope.connection.warnings || (line !== undefined && hasWarned(code, line))) return;
  const step = ref.kind === 'hash' && key !== undefined ? scope.fetchKey(key as string) : key;
  const path = pathText(scope, ref, key === undefined ? undefined : { step: () => step, before: undefined });
  const where = `${path} in ${scope.connection.name}`;
  // Without a line, records that differ in a number are taken for one place.
  warn(code, line ?? where.replace(/\d+/g, '0'), text(where, line === undefined ? '' : ` (${line})`));
}

const spotOf = (handle: Handle, key?: unknown): Spot => ({ scope: handle.scope, ref: refOf(handle), key });

export function warnOfOutdatedDate(handle: Handle, key: Key): void {
  const text = (where: string, line: string): string =>
    `A Date was changed${line}, but ${where} no longer holds it, so the change was not stored. Read it again first.`;
  warnAt('DEEP_LOST_WRITE', spotOf(handle, key instanceof Ref ? undefined : key), new CallSite(), text);
}

export function warnOfUnplacedDeletion(handle: Handle): void {
  const text = (where: string): string =>
    `An element was deleted from the array that is tied to ${where}, and others moved before that was noticed, ` +
    'so it was not stored. Delete it from the stored array.';
  warnAt('DEEP_LOST_WRITE', spotOf(handle), undefined, text);
}

/** It stands in for an error, so no option turns it off. */
export function warnOfRefusal(reason: string): void {
  const what = 'A `delete`, `defineProperty` or new `length` on a tied object could not be stored';
  warn('DEEP_LOST_WRITE', reason, `${what}: ${reason}`);
}

export function warnOfReplacedFile(scope: Scope | undefined): void {
  if (!scope?.connection.warnings) return;
  const { name } = scope.connection;
  const what = `${name} has been replaced by another file, and this connection still reads the old one.`;
  warn('DEEP_FILE_REPLACED', name, `${what} Close it and open it again.`);
}
