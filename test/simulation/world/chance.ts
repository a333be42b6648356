import crypto from 'node:crypto';
import { seeded } from '../../support/random.js';

let random = seeded(0);

function fill(bytes) {
  for (let at = 0; at < bytes.length; at++) bytes[at] = random.below(256);
  return bytes;
}

Math.random = () => random();
Object.assign(crypto, {
  randomInt: (limit) => random.below(limit),
  randomFillSync: fill,
  randomBytes: (length) => fill(Buffer.alloc(length)),
  randomUUID: () => fill(Buffer.alloc(18)).toString('hex'),
});

/** The library's own random numbers follow from the seed too. */
export function restartChance(seed: number): void {
  random = seeded(~seed);
}
