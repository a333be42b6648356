export const RECORDS = Number(process.env.BENCH_RECORDS ?? 100_000);

const TAGS = ['admin', 'staff', 'guest', 'beta', 'paid', 'trial', 'north', 'south'];

export const idOf = (at) => `user${at}`;
export const cityOf = (at) => `City ${at % 500}`;
export const ageOf = (at) => 18 + (at % 60);

export function recordOf(at) {
  return {
    name: `User ${at}`,
    email: `user${at}@example.com`,
    age: ageOf(at),
    tags: [TAGS[at % 8], TAGS[(at >> 3) % 8], TAGS[(at >> 6) % 8]],
    address: { city: cityOf(at), zip: String(10_000 + (at % 89_999)) },
  };
}

/** Parsed from text, so that its strings are flat, as those of real input are. */
export function allRecords(count = RECORDS) {
  const users = {};
  for (let at = 0; at < count; at++) users[idOf(at)] = recordOf(at);
  return JSON.parse(JSON.stringify(users));
}

/** The same random record numbers for every store. */
export function picks(count, among = RECORDS, seed = 1) {
  let state = seed;
  return Array.from({ length: count }, () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * among);
  });
}

export function milliseconds(work) {
  const start = performance.now();
  work();
  return performance.now() - start;
}

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}
