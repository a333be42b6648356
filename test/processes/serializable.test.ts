import { describe, expect, test } from 'vitest';
import { seeded } from '../support/random.js';
import { long } from '../support/scratch.js';
import { isUnderWine } from './actor.js';
import { contents, fileWith, mainKinds, report, several } from './support.js';

const KEYS = ['a', 'b', 'c', 'd', 'e', 'f'];

/** Runs on the stored hash in the actors, and on a plain object in the test. */
function perform(hash, { verb, key, value }) {
  if (verb === 'set') hash[key] = value;
  if (verb === 'add') hash[key] = (hash[key] ?? 0) + value;
  if (verb === 'delete') delete hash[key];
  if (verb === 'has') return key in hash;
  if (verb === 'list') return Object.keys(hash).sort();
  return verb === 'get' ? (hash[key] ?? null) : null;
}

const writes = ({ verb }) => ['set', 'add', 'delete'].includes(verb);
const begin = ({ db }) => db.beginWork();
const commit = ({ db }) => db.commit();

describe.each(mainKinds)('with $name', (kind) => {
  test('random interleavings equal the serial order of their commits', { timeout: 600_000 }, async () => {
    const path = fileWith({ hash: {} });
    const actors = await several(4, path, kind, { sync: 'never' });
    const random = seeded(11);
    const serial = {};
    const written = [];
    const open = new Map();
    const counts = { committed: 0, refused: 0 };

    const finish = async (actor, { before, since, steps }) => {
      const failure = await actor.run(commit).catch((error) => error);
      if (failure instanceof Error) {
        expect(failure).toMatchObject({ code: 'DEEP_CONFLICT' });
        const touched = (key) => steps.some((step) => step.key === key || step.verb === 'list');
        expect(written.slice(since).some(touched), 'a refusal needs a reason').toBe(true);
        counts.refused++;
        return;
      }
      // One that changed nothing may take its place in the order where it began.
      const changed = steps.some((step) => writes(step) && !step.idle);
      const state = changed ? serial : before;
      for (const step of steps) expect(step.result).toEqual(perform(state, step));
      written.push(...steps.filter(writes).map((step) => step.key));
      counts.committed++;
    };

    for (let turn = 1; turn <= (long ? 30_000 : isUnderWine ? 500 : 1000); turn++) {
      const actor = random.pick(actors);
      const work = open.get(actor);
      if (!work) {
        await actor.run(begin);
        open.set(actor, { before: { ...serial }, view: { ...serial }, since: written.length, steps: [] });
      } else if (random() < 0.3) {
        open.delete(actor);
        await (random() < 0.1 ? actor.run(({ db }) => db.rollback()) : finish(actor, work));
      } else {
        const verb = random.pick(['get', 'get', 'has', 'list', 'set', 'set', 'add', 'delete']);
        const step = { verb, key: random.pick(KEYS), value: turn };
        const idle = verb === 'delete' && !(step.key in work.view);
        const result = await actor.run(`({ d }, step) => (${perform})(d.hash, step)`, step);
        expect(result).toEqual(perform(work.view, step));
        work.steps.push({ ...step, result, idle });
      }
    }
    expect(contents(path).hash).toEqual(serial);
    expect(Math.min(counts.committed, counts.refused)).toBeGreaterThan(10);
    report('interleavings', kind, counts);
  });

  test('lost update, write skew and phantoms are refused, and different keys both commit', async () => {
    const start = { n: 0, onCall: { ada: true, bob: true }, rooms: {}, seats: [] };
    const path = fileWith({ state: start });
    const [first, second] = await several(2, path, kind);
    const race = async (one, other) => {
      await first.run(({ d }, start) => void (d.state = start), start);
      await Promise.all([first.run(begin), second.run(begin)]);
      await first.run(`({ d }) => void (${one})(d.state)`);
      await second.run(`({ d }) => void (${other})(d.state)`);
      await first.run(commit);
      const outcome = await second.run(commit).then(
        () => 'committed',
        (error) => error.code,
      );
      return [outcome, contents(path).state];
    };
    const refused = (change) => ['DEEP_CONFLICT', { ...start, ...change }];

    const count = (s) => s.n++;
    expect(await race(count, count), 'lost update').toEqual(refused({ n: 1 }));

    const adaLeaves = ({ onCall }) => onCall.bob && (onCall.ada = false);
    const bobLeaves = ({ onCall }) => onCall.ada && (onCall.bob = false);
    expect(await race(adaLeaves, bobLeaves), 'write skew').toEqual(refused({ onCall: { ada: false, bob: true } }));

    const bookRed = ({ rooms }) => (rooms.red = 1);
    const booked = refused({ rooms: { red: 1 } });
    const ifNone = ({ rooms }) => Object.keys(rooms).length === 0 && (rooms.blue = 2);
    expect(await race(bookRed, ifNone), 'a phantom in a listing').toEqual(booked);
    const ifNoRed = ({ rooms }) => !('red' in rooms) && (rooms.blue = 2);
    expect(await race(bookRed, ifNoRed), 'a phantom under an absent key').toEqual(booked);

    const sit = ({ seats }) => seats.push('ada');
    const ifEmpty = (s) => s.seats.length === 0 && (s.n = 5);
    expect(await race(sit, ifEmpty), 'a phantom in an array').toEqual(refused({ seats: ['ada'] }));

    const bookBlue = ({ rooms }) => (rooms.blue = 2);
    expect(await race(bookRed, bookBlue)).toEqual(['committed', { ...start, rooms: { red: 1, blue: 2 } }]);
  });
});
