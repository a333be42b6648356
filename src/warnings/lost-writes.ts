// Watches a sample of the objects that are copied in or out, and warns of a change to one that was never stored. It
// serves all connections, since scratch for one may be stored in another.

import { types } from 'node:util';
import { type Key, type Layout, Ref, type Scalar, sameRef } from '../../engine/contract/values.js';
import { unlessFailed } from '../../storage/base/index.js';
import { beforeEngines, unrefTimeout } from '../../storage/platform/index.js';
import { GONE, type Handle, refOf } from '../handles/handle.js';
import { entriesOfMet, type Met, type Packed } from '../handles/packed.js';
import type { Scope } from '../handles/scope.js';
import { isObject } from '../values/arguments.js';
import { bulkOf, copyScalar, isScalarObject } from '../values/scalars.js';
import { CallSite } from './call-site.js';
import { type Copying, CopyRecord, hold, type Origin } from './copy-record.js';
import { warnAt } from './messages.js';

const PERIOD_MS = 1000;
/** In one period: so many writes of one shape or reads of one key, and so many in all. */
const SAMPLES_OF_A_KIND = 128;
const SAMPLES = 1024;
/** A stack takes as long as a write, so only the first of a kind get theirs. */
const SITES_OF_A_KIND = 16;
const MOST_RECORDS = 16_384;
const SAMPLED_BYTES = 2 ** 23;
const ENTRY_BYTES = 32;
/** The last writes are watched whatever their shape, though their line is not known. */
const LATEST_WRITES = 16;
const MOST_TOKENS_OF_LATEST = 256;
/** The containers of one value that are watched. */
export const WATCHED_CONTAINERS = 256;
/** A transaction may yet store the change, so the verdict waits for its end, for so many periods. */
const MOST_PERIODS = 10;

interface Write {
  scope: Scope;
  packed: Packed;
  origin: Origin;
  /** The containers that were tied, and need no watching. */
  isTied(source: object): boolean;
}

const records = new Map<object, CopyRecord>();
/** For each kind, the samples so far and the last stack among them. */
const taken = new Map<unknown, { count: number; site: CallSite | undefined }>();
const spent = { samples: 0, bytes: 0 };
const latest: (Write | undefined)[] = [];
let writes = 0;
let cancel: (() => void)[] | undefined;

export function isWatched(value: object): boolean {
  return records.size > 0 && records.has(value);
}

/** The object is being stored again in a way that is not watched, so a change to it may have been meant for that. */
export function stopWatching(value: object): void {
  records.delete(value);
}

/** The same for the last writes, whose objects can't be looked up. */
export function forgetLatestWrites(): void {
  if (latest.length > 0) latest.length = 0;
}

function mayTake(kind: unknown, bytes: () => number): boolean {
  if (spent.samples >= SAMPLES) return false;
  const samples = taken.get(kind) ?? { count: 0, site: undefined };
  if (samples.count >= SAMPLES_OF_A_KIND) return false;
  taken.set(kind, samples);
  samples.site = ++samples.count <= SITES_OF_A_KIND ? new CallSite() : samples.site;
  spent.samples++;
  const size = bytes();
  if (spent.bytes + size > SAMPLED_BYTES) return false;
  spent.bytes += size;
  return true;
}

function originOf(kind: unknown, isSampled: boolean): Origin {
  const { count = 0, site } = taken.get(kind) ?? {};
  return isSampled && count <= SITES_OF_A_KIND ? { site } : { site: undefined, siteOfItsKind: site };
}

function start(scope?: Scope): void {
  if (scope) scope.hasCopied = true;
  cancel ??= [unrefTimeout(endPeriod, PERIOD_MS), beforeEngines(() => judgeCopies())];
}

function stop(): void {
  for (const each of cancel ?? []) each();
  cancel = undefined;
  taken.clear();
  spent.samples = spent.bytes = 0;
}

function watch(source: object, copying: Copying, isFresh = true): void {
  const known = records.get(source);
  if (known) known.copiedAgain(copying, isFresh);
  else records.set(source, new CopyRecord(source, copying));
}

const canChange = (value: unknown): value is Scalar & object =>
  isObject(value) && isScalarObject(value) && !types.isRegExp(value);

/** One that is not `isFresh` has been through a commit or more, so it keeps its refs and takes no copies. */
function watchWrite({ scope, packed, origin, isTied }: Write, isFresh: boolean, onlyKnown = false): void {
  const { met, ids, stamp, values, into } = packed;
  const wants = (source: object): boolean => !isTied(source) && (!onlyKnown || records.has(source));
  const watchScalar = (value: unknown, stored: () => Ref, key: unknown): void => {
    if (isFresh && canChange(value) && wants(value))
      watch(value, { scope, stored: stored(), key, print: { scalar: copyScalar(value), isRead: false }, ...origin });
  };
  // A handle keeps a removed container from being freed, so it is taken only where a ref may come to mean another.
  const held = (ref: Ref): Ref => (isFresh && scope.isInTransaction ? scope.handles.handleFor(ref) : refOf(ref));
  if (into && values.some(canChange)) {
    const key = into.kind === 'hash' && packed.key !== undefined ? scope.storeKey(packed.key as string) : packed.key;
    for (const value of values) watchScalar(value, () => held(into), key);
  }
  for (let at = 0, left = WATCHED_CONTAINERS; at < met.length && left > 0; at++) {
    const stored = (): Ref => held(new Ref(ids[at], stamp, met[at].layout.kind));
    const print = met[at].convertedFrom ?? met[at];
    if (wants(print.source) && left--) watch(print.source, { scope, stored: stored(), print, ...origin }, isFresh);
    if (met[at].items.some(canChange))
      for (const [key, value] of entriesOfMet(met[at])) watchScalar(value, stored, key);
  }
}

/** Hears of a value that has just been stored. */
export function copiedIn(scope: Scope, packed: Packed, isTied: Write['isTied']): void {
  const { tokens, met } = packed;
  const kind: Layout | 'scalars' = met[0]?.layout ?? 'scalars';
  const bytes = (): number => tokens.reduce<number>((sum, token) => sum + ENTRY_BYTES + bulkOf(token), 0);
  start(scope);
  const isSampled = mayTake(kind, bytes);
  const write = { scope, packed, origin: originOf(kind, isSampled), isTied };
  if (isSampled || packed.isWatched) {
    // What these objects were before is to be known first.
    adoptLatest();
    watchWrite(write, true, !isSampled);
  } else if (tokens.length <= MOST_TOKENS_OF_LATEST && met.length < WATCHED_CONTAINERS) {
    latest[writes++ % LATEST_WRITES] = write;
  } else {
    forgetLatestWrites();
  }
}

/** Hears of an object whose entries have just become the root's. */
export function copiedToRoot(met: Met, root: Handle): void {
  start(root.scope);
  records.delete(met.source);
  const bytes = (): number => met.items.reduce<number>((sum, item) => sum + ENTRY_BYTES + bulkOf(item), 0);
  if (mayTake(met.layout, bytes))
    watch(met.source, { scope: root.scope, stored: root, print: met, ...originOf(met.layout, true) });
}

/** Hears of a date or bytes that a read has just given. */
export function copiedOut(handle: Handle, key: Key, copy: object): void {
  if (spent.samples >= SAMPLES || types.isRegExp(copy)) return;
  const kind = handle.kind === 'hash' ? key : handle.kind;
  start(handle.scope);
  if (!mayTake(kind, () => bulkOf(copy)) || !canChange(copy)) return;
  const print = { scalar: copyScalar(copy), isRead: true };
  watch(copy, {
    scope: handle.scope,
    stored: handle.scope.isInTransaction ? handle : refOf(handle),
    key,
    print,
    ...originOf(kind, true),
  });
}

/** A search of a stored container did not find an object of the program's. `finds` tries a stored one. */
export function searchedFor(value: object, within: Handle, finds: (stored: object) => boolean): void {
  const { scope } = within;
  if (!records.has(value) && latest.some((write) => write?.packed.met.some(({ source }) => source === value)))
    adoptLatest();
  const record = records.get(value);
  const isThere = (copying: Copying | undefined): boolean => {
    if (copying?.scope !== scope || copying.stored.stamp === GONE) return false;
    // Each read of a date gives a new one, so none is ever found.
    if ('scalar' in copying.print) return sameRef(copying.stored, within);
    hold(copying);
    const { stored } = copying;
    return 'proxy' in stored && unlessFailed(() => finds(stored.proxy)) === true;
  };
  if (!record || record.wasSought) return;
  record.wasSought = isThere(record.latest) || isThere(record.earlier);
  if (!record.wasSought) return;
  const text = (where: string, line: string): string =>
    `A search of ${where}${line} did not find an object, because what is stored there is a copy. ` +
    "Search by its contents, or open the database with `assign: 'live'`.";
  warnAt('DEEP_LOST_WRITE', { scope, ref: refOf(within) }, new CallSite(), text);
}

function adoptLatest(): void {
  const count = latest.length;
  const inOrder = Array.from({ length: count && LATEST_WRITES }, (_, at) => latest[(writes + at) % LATEST_WRITES]);
  forgetLatestWrites();
  for (const write of inOrder) if (write && records.size < MOST_RECORDS) watchWrite(write, false);
}

/** No fault of a program's getter or of a database may come out of a timer. */
function quietly<Result>(work: () => Result): Result | undefined {
  return unlessFailed(work, () => true);
}

/** A change gets a further period in which to be stored. */
function endPeriod(): void {
  stop();
  adoptLatest();
  for (const record of records.values()) {
    const isSuspect = record.earlier !== undefined || quietly(() => record.hasChanged());
    const waits = record.latest.scope.hasOpenWork && record.age < MOST_PERIODS;
    if (record.age++ === 0 || (isSuspect && (record.suspectFor++ === 0 || waits))) continue;
    records.delete(record.source);
    if (isSuspect) quietly(() => record.judge());
  }
  if (records.size > 0) start();
}

/** Gives all verdicts on a scope that is about to end, `withViews` on its whole connection, or on all. */
export function judgeCopies(scope?: Scope, withViews = false): void {
  if (!cancel || (scope?.hasCopied === false && !withViews)) return;
  const isEnding = (copying: Copying): boolean =>
    !scope || (withViews ? copying.scope.connection === scope.connection : copying.scope === scope);
  adoptLatest();
  for (const record of records.values()) {
    if (record.earlier && isEnding(record.earlier) && !isEnding(record.latest)) record.earlier = undefined;
    if (!isEnding(record.latest)) continue;
    records.delete(record.source);
    quietly(() => record.judge());
  }
  if (records.size === 0) stop();
}
