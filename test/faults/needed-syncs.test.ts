import { expect, test } from 'vitest';
import { engineOf } from '../../src/database.js';
import { WRITING } from '../../storage/store/store.js';
import { seeded } from '../support/random.js';
import { withoutSelfCheck } from '../support/self-check.js';
import { assign, flush, optimize, populate } from './support/actions.js';
import { KEY } from './support/open-on.js';
import { cutEverywhere } from './support/power-cuts.js';
import { Recording, type Setup } from './support/recording.js';

// Each case has the disk ignore one of the library's syncs, to show that the power-loss test would miss it.

type Life = (setup: Setup, random) => Recording;

function opened(setup: Setup, start?: Buffer): Recording {
  const life = new Recording(setup, start);
  life.open();
  return life;
}

const creation: Life = (setup) => opened(setup);

/** A creation on top of a longer one that stopped before its last write. */
const secondCreation: Life = (setup) => {
  const first = opened({ options: { ...setup.options, encryptionKey: KEY } });
  return opened(setup, first.imageAt(first.entries.length - 2));
};

function working(then: (life: Recording) => void): Life {
  return (setup, random) => {
    const life = opened(setup);
    life.perform(populate(life.moment, random));
    then(life);
    return life;
  };
}

const write = (life: Recording, length: number) => life.perform(assign(life.moment, 'page', 'x'.repeat(length)));

/** The writer dies before its last sync, and the next one finds a file that looks finished. */
const inheritedCreation: Life = (setup, random) => {
  const life = opened({ ...setup, options: { sync: 'never' } });
  life.entries.pop();
  life.kill();
  life.open();
  life.perform(populate(life.moment, random));
  return life;
};

/** So much is freed that the next write reuses it at once, which the anchor on disk must allow. */
const reuse = working((life) => {
  for (const length of [230_000, 1]) write(life, length);
  life.perform({ name: 'commit', after: life.moment, run: freeNow });
  life.perform(assign(life.moment, 'page', 'y'.repeat(120_000)));
});

function freeNow(db): void {
  const { store, committer } = engineOf(db);
  store.acquire();
  committer.housekeep(() => committer.reclaimer.lastPass(1000));
  store[WRITING].checkpointer.rearrange(() => {});
  store.release();
}

const nth = (name: string, wanted: number) => () => {
  let calls = 0;
  return (stack: string) => stack.includes(name) && ++calls === wanted;
};
const under = (pattern: RegExp) => () => (stack: string) => pattern.test(stack);

const CASES: [string, Setup['options']['sync'], Life, () => Setup['ignoresSync']][] = [
  ["that of a new file's first bytes", 'never', creation, nth('createDatabase', 1)],
  ['that of the rest of a new file', 'never', creation, nth('createDatabase', 2)],
  ['that which ends a creation', 'never', working(() => {}), nth('createDatabase', 3)],
  ['that which clears an unfinished creation', 'never', secondCreation, nth('createDatabase', 1)],
  ["that which ends another's creation", 'never', inheritedCreation, under(/rewriteUnsynced/)],
  ['that of a transaction', 'commit', working(() => {}), under(/LiveView\.commit/)],
  ['that of a statement', 'always', working((life) => write(life, 5)), nth('LiveView.commit', 2)],
  ['that of flush', 'never', working((life) => life.perform(flush(life.moment))), under(/Database\.flush/)],
  ["that before a checkpoint's anchor", 'never', working((life) => write(life, 20_000)), under(/Batch\.checkpoint/)],
  ['that before a segment is reused', 'never', reuse, under(/lowestFree/)],
  ['that of closing', 'never', working((life) => life.close()), under(/barrier.*\n.*Checkpointer\.settle/)],
  [
    'that between the steps of optimize',
    'never',
    working((life) => life.perform(optimize(life.moment))),
    under(/Store\.sync .*\n.*\n.*Store\.locked/),
  ],
];

test.each(CASES)('a power cut shows when a sync is taken out: %s', (_name, sync, lifeOf, ignoring) => {
  const cut = (ignoresSync: Setup['ignoresSync'], cutsPerStep: number) => {
    const life = lifeOf({ options: { sync }, ignoresSync }, seeded(1));
    cutEverywhere(life, seeded(2), { cutsPerStep, againRate: 0 });
  };
  cut(undefined, 2);
  withoutSelfCheck();
  // A file's own random seed shifts the cuts, so there must be enough that none of the narrow windows is missed.
  expect(() => cut(ignoring(), 150)).toThrow(
    /power cut at step \d+ .*(DEEP_CORRUPT|DEEP_NOT_A_DATABASE|not one of|fails its check)/s,
  );
});
