import { types } from 'node:util';
import { ABSENT, type Key, type Kind, lengthOf, Ref, type Scalar } from '../../engine/contract/values.js';
import { unlessFailed } from '../../storage/base/index.js';
import { GONE, type Handle, refOf } from '../handles/handle.js';
import { entriesOfMet, type Met } from '../handles/packed.js';
import type { Scope } from '../handles/scope.js';
import { isObject } from '../values/arguments.js';
import { isSameScalar } from '../values/scalars.js';
import type { CallSite } from './call-site.js';
import { type Spot, warnAt } from './messages.js';
import { Comparison, changedKeys, nameOfSortedKey, type Print, printOf } from './prints.js';
import { hasWarned } from './warn.js';

const WAY_OUT = "or open the database with `assign: 'live'`.";

export interface Origin {
  site: CallSite | undefined;
  /** Without a site: that of an earlier value of the same shape, which most often came from the same line. */
  siteOfItsKind?: CallSite;
}

/** One copying of an object, into the database or out of it. */
export interface Copying extends Origin {
  scope: Scope;
  /** The stored copy of a container, or the container of a date or bytes. A handle follows a commit or a rollback. */
  stored: Ref | Handle;
  /** Of a date or bytes. It is not known for all of them. */
  key?: unknown;
  /** A container as it was read, or a private copy of a date or bytes. */
  print: Met | { scalar: Scalar; isRead: boolean };
}

function printOfMet(met: Met): Print {
  const { kind } = met.layout;
  const entries = [...entriesOfMet(met, true)];
  if (kind === 'sorted') return new Map(entries.map(([key, value]) => [nameOfSortedKey(key), value]));
  return new Map(kind === 'array' ? [['length', lengthOf(met.items)], ...entries] : entries);
}

function isSamePrint(a: Copying['print'], b: Copying['print']): boolean {
  if ('scalar' in a || 'scalar' in b) return 'scalar' in a && 'scalar' in b && isSameScalar(a.scalar, b.scalar);
  return (
    a.items.length === b.items.length &&
    a.items.every((item, at) => Object.is(item, b.items[at]) && a.names[at] === b.names[at])
  );
}

/** A copy may be changed and then removed, and must still be there to be compared with its twin. */
export function hold(copying: Copying): void {
  const { scope, stored } = copying;
  if (!(stored instanceof Ref)) return;
  // A ref may have outlived its container, and a handle for it would push out that of the id's next tenant.
  const isThere = (): boolean => scope.settledView().className(stored) !== null;
  if (unlessFailed(isThere)) copying.stored = scope.handles.handleFor(stored);
}

function isStillStored({ scope, stored }: Copying): boolean {
  return stored.stamp !== GONE && scope.settledView().locate(refOf(stored)) !== false;
}

const spotOf = ({ scope, stored, key }: Copying): Spot => ({ scope, ref: refOf(stored), key });

function nounOf(source: object, kind?: Kind): string {
  if (kind === undefined) return types.isDate(source) ? 'A Date' : 'A buffer';
  return { hash: 'An object', array: 'An array', map: 'A Map', set: 'A Set', sorted: 'A SortedMap' }[kind];
}

/** What is known of one object that was copied, and the verdict on what became of it. */
export class CopyRecord {
  /** The judgements that it has sat through, and those since it was first found changed. */
  age = 0;
  suspectFor = 0;
  earlier: Copying | undefined;
  /** Whether a search for it has been warned of. */
  wasSought = false;
  #isReused = false;

  constructor(
    readonly source: object,
    public latest: Copying,
  ) {}

  copiedAgain(copying: Copying, isFresh: boolean): void {
    this.#isReused ||= !isSamePrint(this.latest.print, copying.print);
    this.earlier = this.latest;
    this.latest = { ...copying, site: copying.site ?? this.latest.site };
    this.age = this.suspectFor = 0;
    if (isFresh) for (const twin of [this.earlier, this.latest]) hold(twin);
  }

  /** It reads no database. */
  hasChanged(): boolean {
    const { print } = this.latest;
    return 'scalar' in print ? !isSameScalar(print.scalar, this.source) : this.#changedKeys(print).length > 0;
  }

  /** Warns if a change never reached the database. */
  judge(): void {
    const { latest, earlier } = this;
    const hasChanged = this.hasChanged();
    const likelyLine = (hasChanged || earlier) && !latest.site ? latest.siteOfItsKind?.line : undefined;
    if (likelyLine !== undefined && hasWarned('DEEP_LOST_WRITE', likelyLine)) return;
    const { print } = latest;
    if ('scalar' in print) {
      if (hasChanged && !this.#isReused && isStillStored(latest)) this.#judgeScalar(print.scalar, print.isRead);
      return;
    }
    const twin = earlier?.scope === latest.scope ? earlier : undefined;
    // An object that is changed and stored in one place after another is scratch.
    if (this.#isReused && (!twin || isStillStored(twin))) return;
    if (hasChanged && isStillStored(latest)) this.#judgeContainer(print);
    if (twin && !this.#judgeTwins(twin, latest)) this.#judgeTwins(latest, twin);
  }

  #changedKeys(print: Met): unknown[] {
    return changedKeys(printOfMet(print), printOf(this.source, print.layout.kind));
  }

  #judgeContainer(met: Met): void {
    const { scope, stored, site } = this.latest;
    const comparison = new Comparison(scope, scope.settledView());
    const now = printOf(this.source, stored.kind);
    const lost = this.#changedKeys(met).filter((key) => !comparison.agreesAt(refOf(stored), now, key));
    if (lost.length === 0) return;
    const key = stored.kind === 'hash' ? scope.storeKey(lost[0] as string) : undefined;
    const hint =
      scope.connection.assign === 'live' ? 'since it is sealed, a proxy, or was stored by its toJSON.' : WAY_OUT;
    const text = (where: string, line: string): string =>
      `${nounOf(this.source, stored.kind)} was copied into the database${line} and changed afterwards, so the change ` +
      `never reached ${where}. Read it back and change the stored one, ${hint}`;
    warnAt('DEEP_LOST_WRITE', { ...spotOf(this.latest), key }, site, text);
  }

  /** Warns of a change that was made to one stored copy, and that the other lacks. Returns whether there is one. */
  #judgeTwins(changed: Copying, other: Copying): boolean {
    const { scope, stored, print } = changed;
    if (stored.stamp === GONE || 'scalar' in print || 'scalar' in other.print || !isStillStored(other)) return false;
    const comparison = new Comparison(scope, scope.settledView());
    const before = printOfMet(print);
    const ownChanges = new Set(changedKeys(before, printOfMet(other.print)));
    const isLost = (key: Key): boolean =>
      !ownChanges.has(stored.kind === 'hash' ? scope.fetchKey(key as string) : key) &&
      comparison.differAt(refOf(stored), refOf(other.stored), key);
    if (!comparison.changedInStore(refOf(stored), before).some(isLost)) return false;
    const text = (where: string, line: string): string =>
      `${nounOf(this.source, stored.kind)} was stored twice${line}, which made two copies, and a change to one ` +
      `never reached the other, ${where}. Assign the stored one to share it, ${WAY_OUT}`;
    warnAt('DEEP_LOST_WRITE', spotOf(other), this.latest.site, text);
    return true;
  }

  #judgeScalar(before: Scalar, isRead: boolean): void {
    const { scope, stored, key, site } = this.latest;
    // An element may have moved since.
    if (key !== undefined && stored.kind !== 'array' && !(isObject(key) && stored.kind === 'map')) {
      const present = scope.settledView().get(refOf(stored), key as Key);
      // Whatever is there now was put there on purpose.
      if (present === ABSENT || present instanceof Ref || !isSameScalar(scope.fetchValue(present), before)) return;
    } else if (!new Comparison(scope, scope.settledView()).mayHold(refOf(stored), before)) {
      return;
    }
    const canBeTied = types.isDate(this.source) && scope.connection.assign !== 'live';
    const text = (where: string, line: string): string =>
      `${nounOf(this.source)} was copied ${isRead ? 'out of' : 'into'} the database${line} and changed afterwards, so ` +
      `the change never reached ${where}. Assign it back${canBeTied ? `, ${WAY_OUT}` : '.'}`;
    warnAt('DEEP_LOST_WRITE', spotOf(this.latest), site, text);
  }
}
