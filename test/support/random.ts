/** A small seeded generator: `random()` is in [0, 1), and `random.below(n)` is a whole number under `n`. */
export function seeded(seed: number) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  const random = () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (Math.imul(state, 0x2545f491) >>> 0) / 2 ** 32;
  };
  const below = (limit: number) => Math.floor(random() * limit);
  return Object.assign(random, { below, pick: <T>(items: readonly T[]) => items[below(items.length)] });
}
