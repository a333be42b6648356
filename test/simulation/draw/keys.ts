import type { Dice } from './dice.js';

const ALPHABETS = ['abcdefghijklmnopqrstuvwxyz', 'ab', 'aé ÿ', 'a語ж😀', 'a\ud800\0"'];
const ODD_KEYS = ['', '__proto__', 'length', '-1', '01', '1.5', '4294967294', '4294967295', '4294967296', '\udc00'];

export function text(dice: Dice, length: number): string {
  const letters = [...(dice.chance(0.7) ? ALPHABETS[0] : dice.pick(ALPHABETS))];
  const start = dice.times(Math.min(length, 11), () => dice.pick(letters)).join('');
  return start.padEnd(length, start);
}

export const ORDERS = ['ascending', 'descending', 'zigzag', 'random'];

/** The items in one of four orders: as given, reversed, from both ends in turn, or shuffled. */
export function inSomeOrder<Item>(dice: Dice, items: Item[], order = dice.pick(ORDERS)): Item[] {
  if (order === 'ascending') return items;
  if (order === 'descending') return items.toReversed();
  if (order === 'zigzag') {
    const inwards = items.map((_, at) => items.at(at % 2 ? -(at + 1) / 2 : at / 2));
    return dice.chance(0.5) ? inwards : inwards.reverse();
  }
  const ranked = items.map((item) => ({ item, rank: dice() }));
  return ranked.sort((a, b) => a.rank - b.rank).map(({ item }) => item);
}

/** Keys of one family, numbers or texts, in some order. */
export function keyRun(dice: Dice, count: number, order?: string): (number | string)[] {
  const start = dice.chance(0.8) ? dice.size(0, 5000) : dice.pick([2 ** 31, 2 ** 32, 0]) - dice.below(count);
  const stride = dice.pick([1, 1, 1, 2, dice.size(1, 100_000)]);
  const gaps = dice.pick([0, 0, 0.1]);
  let number = start;
  const numbers = dice.times(count, () => (number += stride * (dice.chance(gaps) ? 2 : 1)));
  if (dice.chance(0.5)) return inSomeOrder(dice, numbers, order);
  const stem = text(dice, dice.size(1, dice.chance(0.1) ? 1500 : 20));
  const named = dice.pick([(n) => `${stem}${n}`, (n) => `${n}${stem}`, (n) => stem + `${n}`.padStart(12, '0')]);
  return inSomeOrder(dice, numbers.map(named), order);
}

export function looseKey(dice: Dice): number | string {
  if (dice.chance(0.1)) return dice.pick(ODD_KEYS);
  return dice.chance(0.4) ? dice.size(0, 5000) : text(dice, dice.size(1, dice.chance(0.05) ? 9000 : 12));
}
