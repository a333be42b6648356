import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import _ from 'lodash';
import * as lowdb from 'lowdb';
import * as lowdbNode from 'lowdb/node';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import * as ours from '../../../src/lowdb/index.js';
import { scratchFolder } from '../../support/scratch.js';
import { warningsOf } from '../../support/warnings.js';

const real = { ...lowdb, ...lowdbNode };
const OLD = JSON.stringify({ posts: [{ id: 1, title: 'old', tags: [] }], next: 2 }, null, 2);

beforeEach(() => void vi.stubEnv('NODE_ENV', 'production'));
afterEach(() => void vi.unstubAllEnvs());

class Author {
  constructor(public name) {}

  greet() {
    return `I am ${this.name}`;
  }
}

const defaults = () => ({ posts: [], next: 1, unused: true });

const programs = {
  async 'push, then change'({ JSONFilePreset }, file) {
    const db = await JSONFilePreset(file, defaults());
    const post = { id: db.data.next++, tags: [] };
    db.data.posts.push(post);
    await db.write();
    post.tags.push('late');
    await db.write();
    return [db, db.data.posts.indexOf(post)];
  },
  async update({ JSONFilePreset }, file) {
    const db = await JSONFilePreset(file, defaults());
    await db.update(({ posts }) => posts.push({ id: 9 }));
    await db.update(async (data) => (data.posts = data.posts.filter(({ id }) => id > 1)));
    await db.read();
    return [db];
  },
  'assigning data'({ JSONFileSyncPreset }, file) {
    const db = JSONFileSyncPreset(file, defaults());
    db.data ||= { posts: [] };
    const data = { ...db.data, version: (db.data.version ?? 0) + 1 };
    db.data = data;
    data.notes = ['kept'];
    db.write();
    return [db];
  },
  'a migration that reads the old data'({ JSONFileSyncPreset }, file) {
    const db = JSONFileSyncPreset(file, defaults());
    const old = db.data;
    db.data = null;
    db.data = [];
    for (const post of old.posts ?? old) db.data.push({ was: post, toJSON: () => ({ id: post.id }) });
    db.write();
    return [db, old];
  },
  async 'lodash chains'({ JSONFilePreset }, file) {
    const db = await JSONFilePreset(file, defaults());
    const chain = _.chain(db).get('data');
    chain.get('posts').push({ id: 5, title: 'a' }, { id: 6 }).value();
    chain.get('posts').find({ id: 5 }).assign({ title: 'b' }).value();
    chain.get('posts').remove({ id: 1 }).value();
    chain
      .set('user.name', 'ada')
      .update('next', (n) => n + 1)
      .unset('unused')
      .value();
    _.merge(db.data, { user: { roles: ['admin'] } });
    await db.write();
    return [db, chain.get('posts').sortBy('id').map('id').value()];
  },
  async 'a subclass of Low'({ Low, JSONFile }, file) {
    class LowWithLodash extends Low {
      chain = _.chain(this).get('data');
    }
    const db = new LowWithLodash(new JSONFile(file), defaults());
    await db.read();
    db.chain.get('posts').push({ id: 3 }).value();
    await db.write();
    return [db, db.chain.get('posts').size().value()];
  },
  'values that only JSON takes'({ JSONFileSyncPreset }, file) {
    const db = JSONFileSyncPreset(file, defaults());
    const post = { by: new Author('ada'), link: new URL('https://example.com/'), format: () => 'text' };
    db.update(({ posts }) => posts.push(post));
    post.by.name = 'bob';
    db.write();
    return [db, post.by.greet(), post.format()];
  },
};

test.each(
  Object.keys(programs).flatMap((name) => [
    [name, 'an old file', OLD],
    [name, 'no file', undefined],
  ]),
)('%s does as in lowdb, twice, from %s', async (name, _start, text) => {
  async function twice(library) {
    const file = join(scratchFolder(), 'db.json');
    if (text) writeFileSync(file, text);
    const seen = [];
    for (let run = 0; run < 2; run++) {
      const [db, ...results] = await programs[name](library, file);
      seen.push(JSON.stringify([db.data, results]));
      db.database?.close();
    }
    return { seen, json: existsSync(file) ? readFileSync(file, 'utf8') : undefined };
  }
  expect(await twice(ours)).toEqual({ seen: (await twice(real)).seen, json: text });
});

test('the JSON file is imported once, also after all data is deleted', () => {
  const file = join(scratchFolder(), 'db.json');
  writeFileSync(file, '[1, 2]');
  const first = ours.JSONFileSyncPreset(file, []);
  expect(first.data.splice(0)).toEqual([1, 2]);
  first.database.close();
  const second = ours.JSONFileSyncPreset(file, [3]);
  expect(second.data).toEqual([]);
  second.database.close();
});

test('a file that is not JSON is refused, and leaves no database', () => {
  const file = join(scratchFolder(), 'db.json');
  writeFileSync(file, '{"cut');
  expect(() => ours.JSONFileSyncPreset(file, {})).toThrow(SyntaxError);
  expect(existsSync(`${file}.db`)).toBe(false);
});

test('a change to an object that was stored by its toJSON is warned of', async () => {
  const db = new ours.LowSync(new ours.MemorySync(), []);
  const user = { name: 'a', toJSON: () => ({ name: user.name }) };
  const warnings = await warningsOf(() => {
    db.data.push(user);
    user.name = 'b';
    db.database.close();
  });
  expect(warnings.map(({ message }) => message)).toEqual([expect.stringContaining('data[0].name')]);
});

test.each([real, ours])('under NODE_ENV=test the presets touch no file', async ({ JSONFilePreset }) => {
  vi.stubEnv('NODE_ENV', 'test');
  const file = join(scratchFolder(), 'db.json');
  writeFileSync(file, OLD);
  const db = await JSONFilePreset(file, { n: 0 });
  await db.update((data) => data.n++);
  expect([{ ...db.data }, readFileSync(file, 'utf8'), existsSync(`${file}.db`)]).toEqual([{ n: 1 }, OLD, false]);
});
