import { seeded } from '../../support/random.js';

export function diceOf(seed: number) {
  const random = seeded(seed);
  // Neighbouring seeds start out alike.
  for (let left = 8; left > 0; left--) random();
  return Object.assign(random, {
    chance: (share: number) => random() < share,
    /** A whole number from `least` to `most`, with every order of magnitude equally likely. */
    size: (least: number, most: number) => Math.floor((least + 1) * ((most + 2) / (least + 1)) ** random()) - 1,
    times: <Item>(count: number, make: (at: number) => Item) => Array.from({ length: count }, (_, at) => make(at)),
    weighted<Item extends { weight: number }>(items: Item[]): Item {
      let left = random() * items.reduce((sum, { weight }) => sum + weight, 0);
      return items.find(({ weight }) => (left -= weight) < 0) ?? items[0];
    },
  });
}

export type Dice = ReturnType<typeof diceOf>;
