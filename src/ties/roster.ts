import { now } from '../../storage/platform/index.js';
import type { Link } from './link.js';
import { FEW_ENTRIES } from './originals.js';
import type { Tie } from './tie.js';

const GENERATION_BYTES = 2 ** 18;
const GENERATION_MS = 500;
const USE_BYTES = 200;
const SAMPLED_LINKS = 32;
/** Looks beyond those at small, just used originals get so many entries a millisecond: a few hundredths of the time. */
const ENTRIES_PER_MS = 300;
const MOST_SAVED_ENTRIES = 50_000;
/** What finding a tie costs, in entries. */
const VISIT_ENTRIES = 4;

/**
 * The ties of one scope, and which of them to look at next. A tie is young from a use until the end of the next
 * generation, and is looked at before it is let go. All are also looked at in turn, as far as a share of the time goes.
 */
export class Roster {
  #all: Link[] = [];
  #pruneAt = 1024;
  #turn = 0;
  #generation = 0;
  #current: Link[] = [];
  #previous: Link[] = [];
  #bytes = 0;
  #startedAt = 0;
  /** Those used since the last look. */
  #fresh: Link[] = [];
  #look = 0;
  #credit = MOST_SAVED_ENTRIES;
  #creditAt = 0;

  get isEmpty(): boolean {
    return this.#all.length === 0;
  }

  get young(): Link[] {
    return [...this.#previous, ...this.#current];
  }

  /** Those whose original may still be held, the latest last. */
  alive(): readonly Link[] {
    this.#all = this.#all.filter((link) => {
      link.isListed = link.tie !== undefined;
      return link.isListed;
    });
    this.#pruneAt = 2 * this.#all.length + 1024;
    return this.#all;
  }

  use(link: Link, tie: Tie, bytes = USE_BYTES): void {
    if (this.#bytes > GENERATION_BYTES) this.nextGeneration();
    if (!link.isListed) {
      if (this.#all.length >= this.#pruneAt) this.#prune();
      this.#all.push(link);
      link.isListed = true;
    }
    link.hold(tie);
    if (link.generation !== this.#generation) {
      this.#current.push(link);
      this.#bytes += bytes;
      link.generation = this.#generation;
    }
    if (link.look !== this.#look) this.#fresh.push(link);
    link.look = this.#look;
  }

  /** It writes nothing, so it may come at any point. A tie with a change to pass on stays young. */
  nextGeneration(): void {
    const ageing = this.#previous.filter(({ generation }) => generation < this.#generation);
    this.#previous = this.#current;
    this.#current = [];
    this.#generation++;
    this.#bytes = 0;
    this.#startedAt = now();
    this.#fresh = this.#fresh.filter((link) => {
      const isYoung = link.generation >= this.#generation - 1;
      if (!isYoung) link.look = -1;
      return isYoung;
    });
    for (const link of ageing) {
      const { tie } = link;
      if (tie?.hasUnheard(this.mayLookThrough(tie))) this.use(link, tie, 0);
      else link.age();
    }
  }

  ageIfDue(): void {
    if (now() - this.#startedAt >= GENERATION_MS) this.nextGeneration();
  }

  takeFresh(): Link[] {
    const fresh = this.#fresh;
    this.#fresh = [];
    this.#look++;
    return fresh;
  }

  mayLookThrough({ size }: Tie): boolean {
    return size <= FEW_ENTRIES || this.#spend(size);
  }

  /** The ties whose turn it is, up to so many entries. A larger one waits for a call with no bound. */
  *inTurn(mostEntries: number): Generator<[Link, Tie], void, void> {
    for (let left = this.#all.length, entries = 0; left > 0 && entries < mostEntries; left--) {
      if (!this.#spend(VISIT_ENTRIES) || this.isEmpty) return;
      this.#turn = (this.#turn + 1) % this.#all.length;
      const link = this.#all[this.#turn];
      const { tie } = link;
      entries += VISIT_ENTRIES;
      if (tie === undefined) {
        link.isListed = false;
        this.#all[this.#turn--] = this.#all.at(-1) as Link;
        this.#all.pop();
      } else if (!tie.isAsleep && tie.size <= mostEntries) {
        entries += tie.size;
        this.#credit -= tie.size;
        yield [link, tie];
      }
    }
  }

  /** Only a full collection frees any, and a few show whether one has come. */
  #prune(): void {
    const step = Math.ceil(this.#all.length / SAMPLED_LINKS);
    let hasDead = false;
    for (let at = 0; at < this.#all.length; at += step) hasDead ||= this.#all[at].tie === undefined;
    if (hasDead) this.alive();
    else this.#pruneAt += this.#pruneAt >> 2;
  }

  /** A debt is paid off before anything more is granted. */
  #spend(entries: number): boolean {
    if (this.#credit < entries) {
      const time = now();
      this.#credit = Math.min(MOST_SAVED_ENTRIES, this.#credit + (time - this.#creditAt) * ENTRIES_PER_MS);
      this.#creditAt = time;
      if (this.#credit < Math.min(entries, MOST_SAVED_ENTRIES)) return false;
    }
    this.#credit -= entries;
    return true;
  }
}
