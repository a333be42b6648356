/** One call to the system's generator costs as much as building a small commit, so they are drawn in lots. */
const LOT = 256;

let drawn: Uint32Array | undefined;
let left = 0;

/** A random whole number from 1 to 2^48. */
export function randomName(): number {
  if (!drawn || left === 0) {
    drawn = crypto.getRandomValues(new Uint32Array(2 * LOT));
    left = LOT;
  }
  left--;
  return (drawn[2 * left] >>> 16) * 2 ** 32 + drawn[2 * left + 1] + 1;
}
