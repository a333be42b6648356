// Random work on containers too large to be fetched whole, through every kind of view, against plain collections.
import { expect, test } from 'vitest';
import { compareKeys } from '../../../engine/contract/key-order.js';
import { ABSENT, Hole, Layout, Parcel } from '../../../engine/contract/values.js';
import { seeded } from '../../support/random.js';
import { long } from '../../support/scratch.js';
import { freshSchema, openEngine, useServer } from './support/servers.js';

const server = useServer();
const LONG_PREFIX = 'k'.repeat(3000);

const spread = (elements) =>
  elements.flatMap((item) => (item instanceof Hole ? Array(item.count).fill(ABSENT) : [item]));

function allKeys(view, ref, limit) {
  const keys = [];
  for (let after = -1; ; ) {
    const page = view.page(ref, after, limit);
    keys.push(...page.keys);
    if (page.keys.length < limit) return keys;
    after = page.positions.at(-1);
  }
}

const kinds = {
  hash: {
    empty: () => ({}),
    step(view, ref, model, random) {
      const key = () => random.pick(['', 'k', 'k', LONG_PREFIX]) + random.below(60);
      const one = key();
      const value = random.below(10) ? random.below(1000) : 'v'.repeat(3000);
      const choice = random.below(10);
      if (choice < 2) {
        const keys = Array.from({ length: 40 }, key);
        view.assign(ref, keys, new Parcel(keys.map((_, at) => at)));
        for (const [at, each] of keys.entries()) model[each] = at;
      } else if (choice < 6) view.set(ref, one, (model[one] = value));
      else {
        expect(view.delete(ref, one)).toBe(one in model);
        delete model[one];
      }
    },
    check(view, ref, model, random) {
      const key = `k${random.below(60)}`;
      expect(view.get(ref, key)).toBe(key in model ? model[key] : ABSENT);
      expect(view.size(ref)).toBe(Object.keys(model).length);
      if (random.below(2)) expect(allKeys(view, ref, 5 + random.below(40))).toEqual(Object.keys(model));
      else expect(view.contents(ref).values).toEqual(Object.values(model));
    },
  },
  array: {
    empty: () => [],
    step(view, ref, model, random) {
      const choice = random.below(10);
      const index = random.below(model.length + 4);
      if (choice < 2) {
        while (model.length < index) model.push(ABSENT);
        view.set(ref, index, (model[index] = random.below(1000)));
      } else if (choice < 3) {
        expect(view.delete(ref, index)).toBe(index < model.length && model[index] !== ABSENT);
        if (index < model.length) model[index] = ABSENT;
      } else {
        const start = random.pick([0, model.length, Math.min(index, model.length)]);
        const count = Math.min(random.below(random.pick([3, 3, 3, 200])), model.length - start);
        const length = random.below(random.pick([3, 50]));
        const items = Array.from({ length }, () => (random.below(9) ? random.below(1000) : new Hole(2)));
        view.splice(ref, start, count, length > 0 ? new Parcel(items) : undefined);
        model.splice(start, count, ...spread(items));
      }
    },
    check(view, ref, model, random) {
      const index = random.below(model.length + 2);
      for (const at of [index, index + 1]) expect(view.get(ref, at)).toBe(model[at] ?? ABSENT);
      expect(spread(view.slice(ref, index, index + 9))).toEqual(model.slice(index, index + 9));
      expect(spread(view.contents(ref).values)).toEqual(model);
    },
  },
  sorted: {
    empty: () => [],
    key: (random) => random.pick([(n) => n, BigInt, (n) => LONG_PREFIX + n, (n) => [n % 4, `${n}`]])(random.below(40)),
    step(view, ref, model, random) {
      const takesFirst = random.below(4) === 0;
      for (let count = random.below(20); count > 0; count--) {
        const key = (takesFirst ? view.range(ref, {}, 1).keys[0] : undefined) ?? this.key(random);
        const at = model.findIndex(([other]) => compareKeys(key, other) === 0);
        if (takesFirst && model.length > 0) expect(at).toBe(0);
        if (at >= 0) model.splice(at, 1);
        if (takesFirst || random.below(5) === 0) expect(view.delete(ref, key)).toBe(at >= 0);
        else {
          view.set(ref, key, count);
          model.push([key, count]);
          model.sort(([a], [b]) => compareKeys(a, b));
        }
      }
    },
    check(view, ref, model, random) {
      const bound = () => (random.below(3) ? { key: this.key(random), inclusive: random() < 0.5 } : undefined);
      const range = { lower: bound(), upper: bound(), reverse: random() < 0.5 };
      const passes = (key, edge, sign) => !edge || sign * compareKeys(key, edge.key) > (edge.inclusive ? -0.5 : 0);
      const inside = model.filter(([key]) => passes(key, range.lower, 1) && passes(key, range.upper, -1));
      if (range.reverse) inside.reverse();
      const pairs = ({ keys, values }) => keys.map((key, at) => [key, values[at]]);
      const limit = 1 + random.below(30);
      const index = random.below(model.length + 2);
      expect(pairs(view.range(ref, range, limit))).toEqual(inside.slice(0, limit));
      expect(view.count(ref, range)).toBe(inside.length);
      expect(pairs(view.entryAt(ref, index))).toEqual(model.slice(index, index + 1));
    },
  },
};

for (const [kind, rules] of Object.entries(kinds)) {
  test.each(Array.from({ length: long ? 40 : 2 }, (_, seed) => seed))(
    `a large ${kind} follows its model, seed %i`,
    (seed) => {
      const random = seeded(seed);
      const engine = openEngine(server.url, freshSchema(), { cacheSize: seed % 2 ? 1000 : 2 ** 25 });
      const { live, root } = engine;
      live.atomic(() => live.set(root, 'it', new Parcel([new Layout(kind, undefined, [], 0)])));
      const ref = live.get(root, 'it');
      let model = rules.empty();
      const copy = () => (Array.isArray(model) ? [...model] : { ...model });

      function statement(view) {
        const before = copy();
        const fails = random.below(8) === 0;
        const failure = new Error('on purpose');
        try {
          view.atomic(() => {
            model = before;
            model = copy();
            if (random.below(40) === 0) {
              view.clear(ref);
              model = rules.empty();
            }
            rules.step(view, ref, model, random);
            if (fails) throw failure;
          });
        } catch (error) {
          if (error !== failure) throw error;
          model = before;
        }
        rules.check(view, ref, model, random);
      }

      function level(view, depth, end) {
        const before = copy();
        for (let count = random.below(6); count > 0; count--) {
          if (depth < 2 && random.below(4) === 0) nested(view, depth + 1);
          else statement(view);
        }
        const keeps = random.below(4) > 0;
        end(keeps);
        if (!keeps) model = before;
      }

      function nested(view, depth) {
        view.begin();
        level(view, depth, (keeps) => (keeps ? view.commit() : view.rollback()));
      }

      for (let round = 0; round < (long ? 25 : 10); round++) {
        statement(live);
        nested(live, 0);
        const transaction = engine.transaction();
        level(transaction, 0, (keeps) => (keeps ? transaction.publish() : transaction.discard()));
        rules.check(live, ref, model, random);
      }
    },
  );
}
