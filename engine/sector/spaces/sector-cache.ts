import type { Budget } from '../../../storage/base/index.js';
import type { Sector } from '../layouts/sector.js';

const KEPT_BY_SWEEP = 0.9;

/** Decoded sectors, within a bound on their weight. A sweep drops the oldest that were not used since the last. */
export class SectorCache {
  bytes = 0;
  readonly #sectors = new Map<number, Sector>();

  constructor(readonly budget: Budget) {}

  get(key: number): Sector | undefined {
    const sector = this.#sectors.get(key);
    if (sector) sector.used = true;
    return sector;
  }

  set(key: number, sector: Sector): void {
    if (sector.charged === 0) sector.charged = sector.weight() | 0;
    this.bytes += sector.charged - (this.#sectors.get(key)?.charged ?? 0);
    this.#sectors.set(key, sector);
    if (this.bytes > this.budget.bytes)
      this.budget.ask(Math.max(this.bytes - this.budget.bytes, this.bytes * (1 - KEPT_BY_SWEEP)));
    this.trim();
  }

  trim(): void {
    const budget = this.budget.bytes;
    if (this.bytes > budget) this.#shrinkTo(budget * KEPT_BY_SWEEP);
  }

  delete(key: number): void {
    const sector = this.#sectors.get(key);
    if (!sector) return;
    this.bytes -= sector.charged;
    this.#sectors.delete(key);
  }

  clear(): void {
    this.#sectors.clear();
    this.bytes = 0;
  }

  #shrinkTo(target: number): void {
    while (this.bytes > target && this.#sectors.size > 0) {
      for (const [key, sector] of this.#sectors) {
        if (this.bytes <= target) return;
        if (sector.used) sector.used = false;
        else this.delete(key);
      }
    }
  }
}
