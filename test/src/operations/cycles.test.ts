import { expect, test, vi } from 'vitest';
import { Survey } from '../../../engine/sector/containers/survey.js';
import { fresh, onFile } from '../../support/targets.js';
import { cycleSuite } from './cycle-suite.js';

cycleSuite('in a file', onFile);

test.each([
  ['in the data', true],
  ['removed', false],
])('the work on a long ring that is %s grows no faster than the ring', (_name, isKept) => {
  const climbs = vi.spyOn(Survey.prototype, 'climb');
  const linksFollowed = (length: number) => {
    const { db, d } = fresh(onFile);
    const nodes = Array.from({ length }, () => ({}));
    for (const [at, own] of nodes.entries()) own.next = nodes[(at + 1) % length];
    d.all = { nodes, first: nodes[0] };
    if (!isKept) delete d.all.first;
    climbs.mockClear();
    while (d.all.nodes.length > 0) d.all.nodes.length -= 250;
    db.optimize();
    return [...new Set(climbs.mock.contexts)].reduce((sum, survey) => sum + survey.steps, 0);
  };
  const [short, long] = [linksFollowed(1500), linksFollowed(6000)];
  climbs.mockRestore();
  expect(short).toBeGreaterThan(1500);
  expect(long).toBeLessThan(5 * short);
});
