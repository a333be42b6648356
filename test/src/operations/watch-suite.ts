import { describe, expect, test, vi } from 'vitest';
import { seeded } from '../../support/random.js';
import { type Factory, fresh } from '../../support/targets.js';

function under(top, seen = new Set()) {
  if (typeof top === 'object' && !seen.has(top))
    for (const child of Object.values(seen.add(top) && top)) under(child, seen);
  return seen;
}

export function watchSuite(where: string, factory: Factory, steps: number) {
  describe(`watchers ${where}`, () => {
    test.each([1, 2])('hear exactly of changes under them, among objects with many parents, seed %i', async (seed) => {
      const random = seeded(seed);
      const { db, d, connect } = fresh(factory);
      const nodes = Array.from({ length: 12 }, () => ({}));
      const crowd = (count: number, shared) => Array.from({ length: count }, () => ({ shared }));
      nodes[0].crowd = crowd(150, nodes[1]);
      nodes[2].crowd = crowd(400, nodes[3]);
      nodes[4].crowd = crowd(300, 'nothing');
      Object.assign(d, { nodes, clock: {} });
      const writer = seed % 2 ? db : connect();
      const stored = [...writer.data.nodes];
      const watched = [0, 3, 4, 5, 6, 7, 8].slice(0, seed % 2 ? 7 : 4);
      const heard = new Set();
      for (const at of watched) db.watch(d.nodes[at], () => heard.add(at));
      let tick: () => void;
      db.watch(d.clock, () => tick());

      for (let step = 0; step < steps; step++) {
        const [at, to, key] = [
          random.pick([1, 3, random.below(12), random.below(12)]),
          random.below(12),
          random.below(2),
        ];
        const value = random.below(3) === 0 && nodes[at][key] !== nodes[to] ? (all) => all[to] : () => step;
        nodes[at][key] = value(nodes);
        heard.clear();
        await new Promise((resolve) => {
          tick = resolve;
          stored[at][key] = value(stored);
          writer.data.clock.step = step;
        });
        const due = watched.filter((top) => under(nodes[top]).has(nodes[at]));
        await vi.waitFor(() => expect([step, [...heard].sort()]).toEqual([step, due]), {
          interval: 2,
          timeout: 10_000,
        });
      }
    });
  });
}
