// Irregular records, and filters that fit them often enough to match some.

const WORDS = ['', 'a', 'ab', 'b', 'B', 'é', '10'];
const PATHS = 'a b c a.a a.b b.a a.0 a.1 a.0.a a.a.a c.b'.split(' ');
export const INDEXED_PATHS = ['a', 'b', 'a.a', 'a.0'];

const times = (count, make) => Array.from({ length: count }, make);

export function scalar(random) {
  return random.pick([
    () => random.below(5),
    () => random.below(5),
    () => random.below(9) / 2 - 1,
    () => random.pick(WORDS),
    () => random.pick(WORDS),
    () => random() < 0.5,
    () => new Date(random.below(4)),
    () => null,
  ])();
}

function fields(random, depth: number) {
  return Object.fromEntries(['a', 'b', 'c'].filter(() => random() < 0.75).map((name) => [name, value(random, depth)]));
}

export function value(random, depth = 2) {
  const roll = depth > 0 ? random() : 0;
  if (roll < 0.55) return scalar(random);
  if (roll < 0.7) return fields(random, depth - 1);
  return times(random.below(4), () => (roll < 0.87 ? scalar(random) : fields(random, depth - 1)));
}

/** With `depth` 0 each field is a single value, which lets an index serve a sort. */
export const record = (random, id: number, depth = 2) => ({ id, ...fields(random, depth) });

function operators(random, depth: number) {
  const some = () => times(random.below(4), () => scalar(random));
  const bound = () => scalar(random) ?? 1;
  return random.pick([
    () => ({ [random.pick(['$eq', '$ne'])]: value(random, 1) }),
    () => ({ [random.pick(['$gt', '$gte', '$lt', '$lte'])]: bound() }),
    () => ({ [random.pick(['$gt', '$gte', '$lt', '$lte'])]: bound() }),
    () => ({ $gte: random.below(3), [random.pick(['$lt', '$lte'])]: random.below(6) }),
    () => ({ [random.pick(['$in', '$in', '$nin'])]: some() }),
    () => ({ $in: some(), $gt: bound() }),
    () => ({ $exists: random() < 0.5 }),
    () => ({ $regex: random.pick([/a/, /^b$/i, '^.?$']) }),
    () => ({ $size: random.below(3) }),
    () => ({ $all: [bound(), ...times(random.below(2), bound)] }),
    () => ({ $elemMatch: { $gt: random.below(3), $lt: 4 } }),
    () => ({ $elemMatch: { a: scalar(random) ?? 0, ...(random() < 0.5 && { b: { $gte: 1 } }) } }),
    () => (depth > 0 ? { $not: operators(random, 0) } : { $eq: scalar(random) }),
  ])();
}

export function filter(random, depth = 2) {
  const entry = () => {
    if (depth > 0 && random() < 0.2)
      return [random.pick(['$and', '$or', '$nor']), times(1 + random.below(3), () => filter(random, depth - 1))];
    const path = random.pick(random() < 0.6 ? INDEXED_PATHS : PATHS);
    return [path, random() < 0.3 ? value(random, Number(random() < 0.2)) : operators(random, 1)];
  };
  return Object.fromEntries(times(random() < 0.7 ? 1 : 2, entry));
}
