import { statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { friends, friendships } from '../../support/graphs.js';
import { long } from '../../support/scratch.js';
import { withoutSelfCheck } from '../../support/self-check.js';
import { workspace } from './run.js';

test('a flat list of users who refer to each other comes back from a typed export', () => {
  if (!long) withoutSelfCheck();
  const { run, using, path } = workspace();
  const users = friends(8000);
  using('a.db', (db) => db.import({ users }));
  const commands = ['export a.db --typed --pretty -o a.json', 'import b.db a.json --typed'];
  for (const command of commands) expect(run(command.split(' '))).toMatchObject({ status: 0, stderr: '' });
  expect(statSync(path('a.json')).size).toBeLessThan(2000 * users.length);
  expect(using('b.db', (db) => friendships(db.export().users))).toBe(friendships(users));
});
