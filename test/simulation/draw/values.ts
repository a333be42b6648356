import { type Kind, Link, newContents, put } from '../model/graph.js';
import type { Target } from '../session.js';
import type { Dice } from './dice.js';
import { keyRun, looseKey, text } from './keys.js';

const KINDS: Kind[] = ['hash', 'hash', 'array', 'array', 'map', 'set', 'sorted'];
const PLAIN = [null, undefined, true, false, NaN, -0, 0.5, -1e300, Infinity, 2 ** 31, -(2 ** 53), 1n, -(7n ** 40n), ''];

/** The fields that indexes look at. */
export const INDEXED_FIELDS = ['age', 'email', 'user', 'tags', 'address', 'city'];

/** What the values of one seed are like. */
export function styleOf(dice: Dice) {
  const nameLength = dice.size(2, 60);
  const names = dice.times(dice.size(4, 40), () => text(dice, dice.size(1, nameLength)));
  const recordTypes = dice.times(dice.size(1, 8), () => ({
    fixed: dice.times(dice.size(0, 10), () => dice.pick(names)),
    optional: dice.times(dice.below(8), () => dice.pick(names)),
    className: dice.chance(0.2) ? text(dice, dice.size(1, 20)) : undefined,
  }));
  return { recordTypes, longest: dice.size(40, 20_000), longShare: dice.pick([0.01, 0.05, 0.3]) };
}

/** Makes the new values of one statement. They may refer to each other, and to the stored containers in `shared`. */
export class Values {
  readonly fresh = new Map<Link, unknown>();
  private readonly dice: Dice;

  constructor(
    private readonly sim,
    readonly shared: Target[] = [],
  ) {
    this.dice = sim.dice;
  }

  scalar() {
    const { dice } = this;
    const { longest, longShare } = this.sim.style;
    const length = dice.size(0, dice.chance(longShare) ? longest : 24);
    const roll = dice();
    if (roll < 0.5) return text(dice, length);
    if (roll < 0.8) return dice.size(0, 2 ** 33) - 20;
    if (roll < 0.9) return dice.pick(PLAIN);
    if (roll < 0.94) return new Date(dice.below(2 ** 41));
    if (roll < 0.95) return new RegExp(`a{${length}}`, 'gi');
    return dice.chance(0.5) ? Buffer.alloc(length, text(dice, 5)) : new Uint16Array(length).fill(length);
  }

  any(depth = 2) {
    const { dice } = this;
    if (this.shared.length > 0 && dice.chance(0.3)) return dice.pick(this.shared).link;
    if (this.fresh.size > 0 && dice.chance(0.03)) return dice.pick([...this.fresh.keys()]);
    if (depth <= 0 || dice.chance(0.5)) return this.scalar();
    if (dice.chance(0.02)) return this.chain(dice.size(2, 20));
    return dice.chance(0.5) ? this.record(depth) : this.container(dice.size(0, 6), depth);
  }

  /** Makes a container before its contents, so that they can lead back to it. */
  make(kind: Kind, fill: (contents) => void, className?: string): Link {
    const link = new Link(this.sim.nextId++, kind, className);
    const contents = newContents(kind);
    this.fresh.set(link, contents);
    fill(contents);
    return link;
  }

  hash(fields: object): Link {
    return this.make('hash', (contents) => Object.assign(contents, fields));
  }

  list(items: unknown[]): Link {
    return this.make('array', (contents) => contents.push(...items));
  }

  chain(levels: number) {
    if (levels === 0) return this.scalar();
    return this.dice.chance(0.5) ? this.list([this.chain(levels - 1)]) : this.hash({ next: this.chain(levels - 1) });
  }

  record(depth = 1): Link {
    const { dice } = this;
    const { fixed, optional, className } = dice.pick(this.sim.style.recordTypes);
    const fill = (contents) => {
      for (const name of [...fixed, ...optional.filter(() => dice.chance(0.5))])
        contents[name] = this.any(dice.chance(0.2) ? depth - 1 : 0);
    };
    return this.make('hash', fill, className);
  }

  container(size: number, depth = 1, kind = this.dice.pick(KINDS)): Link {
    const { dice } = this;
    return this.make(kind, (contents) => {
      if (kind !== 'array') for (const key of keyRun(dice, size)) put(contents, key, this.any(depth - 1));
      else
        for (let at = 0; at < size; at++)
          contents[at + (dice.chance(0.05) ? dice.size(1, 9) : 0)] = this.any(depth - 1);
    });
  }

  key(kind: Kind) {
    const { dice } = this;
    if (dice.chance(0.7)) return dice.chance(0.2) ? dice.pick(INDEXED_FIELDS) : looseKey(dice);
    if (kind === 'hash') return dice.pick(dice.pick(this.sim.style.recordTypes).fixed) ?? 'name';
    if (kind === 'sorted') return dice.pick([[looseKey(dice), dice.below(3)], new Date(dice.below(9)), 0.5, 3n]);
    if (dice.chance(0.5)) return dice.pick(PLAIN);
    return this.shared.length > 0 ? dice.pick(this.shared).link : this.record();
  }

  /** A record with some of the fields that indexes look at. `users` are keys that it may refer to. */
  row(users: string[]): Link {
    const { dice } = this;
    const word = () => (dice.chance(0.9) ? `w${dice.size(0, 30)}` : this.scalar());
    const fields = {
      age: () => (dice.chance(0.8) ? dice.below(40) : this.any(1)),
      email: () => `${dice.size(0, 100_000)}@example`,
      user: () => (dice.chance(0.97) ? (dice.pick(users) ?? null) : word()),
      tags: () => this.list(dice.times(dice.size(0, 5), word)),
      address: () => (dice.chance(0.8) ? this.hash({ city: word() }) : this.any(1)),
    };
    return this.make('hash', (contents) => {
      for (const [name, make] of Object.entries(fields)) if (dice.chance(0.8)) contents[name] = make();
    });
  }
}
