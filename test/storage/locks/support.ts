import { onTestFinished } from 'vitest';
import { startActor } from '../../processes/actor.js';
import { connect } from './connect.js';

export function here(path: string, options = {}) {
  const coordinator = connect(path, options);
  onTestFinished(() => coordinator.close());
  return coordinator;
}

/** An actor whose coordinator is `c`. */
export async function elsewhere(path: string, { locking, addon }, { thread = false, ...options } = {}) {
  const actor = startActor(
    'test/storage/locks/connect.ts',
    { path, options: { locking, ...options } },
    { addon, thread },
  );
  await actor.run((own) => {
    own.c = own.connect(own.path, own.options);
  });
  return actor;
}

export const code = (expected: string) => ({ code: expected });
