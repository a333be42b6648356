import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { buildSync } from 'esbuild';
import { expect, onTestFinished, test, vi } from 'vitest';
import { open } from '../../src/index.js';
import { projectRoot } from '../support/build.js';
import { openForTest } from '../support/database.js';
import { scratchFolder } from '../support/scratch.js';
import { ADDON, node, REQUIRED, run, usePackage } from './install.js';

const built = usePackage();
const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 20 });

function installExamples(...others: string[]) {
  const folder = built.install([...REQUIRED, ...ADDON, ...others]);
  cpSync(join(projectRoot, 'examples'), folder, { recursive: true });
  return folder;
}

/** Starts a program in a process group of its own, which is killed when the test ends. */
function start(cwd: string, ...args: string[]) {
  const child = spawn(process.execPath, args, { cwd, detached: true, stdio: ['ignore', 'pipe', 'inherit'] });
  const lines: string[] = [];
  createInterface(child.stdout).on('line', (line) => lines.push(line));
  const closed = once(child, 'close');
  async function kill() {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL');
    await closed;
  }
  onTestFinished(kill);
  return { lines, kill };
}

async function useSettings(folder: string, program: string) {
  const { lines } = start(folder, program, 'watch', 'editor');
  await eventually(() => expect(lines).toHaveLength(1));
  node(folder, program, 'set', 'theme', 'mode', 'light');
  node(folder, program, 'set', 'editor', 'tabSize', '4');
  await eventually(() => expect(lines).toEqual(['{"tabSize":2,"wrap":false}', '{"tabSize":4,"wrap":false}']));
  expect(JSON.parse(node(folder, program, 'show'))).toEqual({
    editor: { tabSize: 4, wrap: false },
    theme: { mode: 'light' },
  });
}

test('a watcher of settings hears of changes to its own section only', () =>
  useSettings(installExamples(), 'settings.mjs'));

test.each(['esm', 'cjs'] as const)('settings work as one %s bundle, with no package installed', (format) => {
  const folder = scratchFolder();
  const outfile = join(folder, format === 'esm' ? 'bundle.mjs' : 'bundle.cjs');
  const entryPoints = [join(installExamples(), 'settings.mjs')];
  expect(buildSync({ entryPoints, outfile, format, bundle: true, platform: 'node' }).warnings).toEqual([]);
  return useSettings(folder, outfile);
});

test('the ticket service sells each seat once, though a worker is killed', async () => {
  const folder = installExamples();
  const { lines } = start(folder, 'ticket-service.mjs', '0');
  await eventually(() => expect(lines).toHaveLength(2));
  const [, pid, origin] = lines[0].match(/^Worker (\d+) listens on (http:\/\/127\.0\.0\.1:\d+)$/);
  async function ask(path: string, method = 'GET') {
    const response = await fetch(origin + path, { method, signal: AbortSignal.timeout(30_000) });
    return { status: response.status, body: await response.json() };
  }
  const buy = (show: string, n: number) => ask(`/tickets?show=${show}&email=user${n % 3}@example.org`, 'POST');
  const numbers = (length: number) => Array.from({ length }, (_, n) => n + 1);
  const seatsOf = (tickets) => tickets.map(({ seat }) => seat).sort((a, b) => a - b);

  const answers = await Promise.all(numbers(30).map((n) => buy('opera', n)));
  const sold = answers.filter(({ status }) => status === 201).map(({ body }) => body);
  expect(seatsOf(sold)).toEqual(numbers(20));
  expect(answers.filter(({ status }) => status === 409)).toHaveLength(10);
  const { body: found } = await ask('/tickets?email=user1@example.org');
  expect(new Set(found)).toEqual(new Set(sold.filter(({ email }) => email === 'user1@example.org')));
  expect((await buy('constructor', 0)).status).toBe(404);

  const rush = numbers(20).map((n) => buy('circus', n));
  await Promise.race(rush);
  process.kill(Number(pid), 'SIGKILL');
  const confirmed = (await Promise.allSettled(rush)).flatMap(({ value }) => value ?? []);
  await eventually(() => expect(lines).toHaveLength(3));
  confirmed.push(await buy('circus', 0));

  const { shows, tickets } = openForTest(join(folder, 'tickets.db')).export();
  for (const { status, body } of confirmed) expect([status, tickets[body.id]]).toEqual([201, body]);
  expect(seatsOf(Object.values(tickets).filter(({ show }) => show === 'circus'))).toEqual(numbers(shows.circus.sold));
});

test.each(['a worker', 'the whole queue'])('no job is lost or done twice when %s is killed', async (victim) => {
  const folder = installExamples();
  const [slow, missing, ...files] = ['slow', 'missing', ...'abcdefgh'].map((name) => join(folder, name));
  for (const file of files) writeFileSync(file, file);
  // Reading a pipe that nobody writes to holds a worker in the middle of its job.
  run(folder, 'mkfifo', [slow]);
  node(folder, 'job-queue.mjs', 'add', slow, missing, ...files.slice(0, 4));
  const queue = start(folder, 'job-queue.mjs', 'work');
  const { data } = openForTest(join(folder, 'queue.db'));
  await eventually(() => expect([data.done.length, data.failed.length]).toEqual([4, 1]));
  const [, pid] = await eventually(() => queue.lines.find((line) => line.endsWith(slow)).split(' '));
  expect(data.inProgress).toMatchObject([{ file: slow }]);

  rmSync(slow);
  writeFileSync(slow, slow);
  if (victim === 'a worker') process.kill(Number(pid), 'SIGKILL');
  else await queue.kill().then(() => start(folder, 'job-queue.mjs', 'work'));
  await eventually(() => expect(data.done).toHaveLength(5));
  node(folder, 'job-queue.mjs', 'add', ...files.slice(4));
  await eventually(() => expect(data.done).toHaveLength(9));

  const { done, ...rest } = JSON.parse(node(folder, 'job-queue.mjs', 'status'));
  expect(rest).toMatchObject({ waiting: [], inProgress: [], failed: [{ file: missing, attempts: 3 }] });
  expect(done.map(({ file, attempts, sha256 }) => [file, attempts, sha256]).sort()).toEqual(
    [...files, slow].map((file) => [file, file === slow ? 2 : 1, createHash('sha256').update(file).digest('hex')]),
  );
});

test('undo and redo step through whole edits, also in a file that was used before', () => {
  const folder = installExamples();
  const one = '[{"kind":"circle","size":1}]';
  const two = '[{"kind":"circle","size":5},{"kind":"square","size":2}]';
  const expected = `edit ${two}\nundo ${one}\nredo ${two}\nundo and edit []\nnothing to redo []\n`;
  expect(node(folder, 'undo.mjs')).toBe(expected);
  expect(node(folder, 'undo.mjs')).toBe(expected);
  expect(openForTest(join(folder, 'drawing.db')).tags()).toHaveLength(2);
});

async function startBlog(folder: string) {
  const { lines } = start(folder, 'blog.mjs', '0');
  await eventually(() => expect(lines).toHaveLength(1));
  const [origin] = lines[0].match(/http:\/\/127\.0\.0\.1:\d+$/);
  return async (path: string, body?: unknown, token = '') => {
    const sent = body && { method: 'POST', body: JSON.stringify(body), headers: { authorization: `Bearer ${token}` } };
    const response = await fetch(origin + path, { ...sent, signal: AbortSignal.timeout(30_000) });
    return [response.status, await response.json()];
  };
}

test('the blog stores what is valid, takes no operator from a request, and ends old sessions', async () => {
  const folder = installExamples('zod');
  const ask = await startBlog(folder);
  const ada = { name: 'ada', password: 'correct horse' };
  expect(await ask('/users', ada)).toEqual([201, { name: 'ada' }]);
  expect((await ask('/users', ada))[0]).toBe(409);
  expect(await ask('/users', { ...ada, name: 'a b' })).toEqual([400, { error: 'invalid', fields: ['name'] }]);
  for (const wrong of [{ name: { $ne: null } }, { password: 'wrong' }])
    expect((await ask('/sessions', { ...ada, ...wrong }))[0]).toBe(401);
  const [, { token }] = await ask('/sessions', ada);

  const draft = { title: 'Hello', text: 'First', tags: ['news'] };
  const first = { ...draft, id: 1, author: 'ada', comments: [] };
  expect((await ask('/posts', draft, 'constructor'))[0]).toBe(401);
  expect(await ask('/posts', { ...draft, tags: [7] }, token)).toEqual([400, { error: 'invalid', fields: ['tags.0'] }]);
  expect(await ask('/posts', draft, token)).toEqual([201, first]);
  await ask('/posts', { title: 'Again', text: 'Second' }, token);
  expect((await ask('/comments', { post: { $gt: 0 }, text: 'Nice' }, token))[0]).toBe(404);
  expect((await ask('/comments', { post: 1, text: '' }, token))[0]).toBe(400);
  await ask('/comments', { post: 1, text: 'Nice' }, token);
  expect(await ask('/posts?tag=news')).toEqual([200, [{ ...first, comments: [{ author: 'ada', text: 'Nice' }] }]]);
  expect(await ask('/posts?author=ada')).toMatchObject([200, [{ id: 2 }, { id: 1 }]]);
  expect(await ask('/posts?page=1')).toEqual([200, []]);

  const path = join(folder, 'blog.db');
  const writer = openForTest(path);
  writer.data.sessions[token].since = new Date(0);
  writer.close();
  expect((await ask('/posts', draft, token))[0]).toBe(401);
  const { sessions } = openForTest(path, { readOnly: true }).data;
  await eventually(() => expect(Object.keys(sessions)).toEqual([]));
});

test('the blog turns the categories of its first version into tags', async () => {
  const folder = installExamples('zod');
  const post = { id: 1, title: 'Old', text: 'Text', author: 'ada', comments: [] };
  open(join(folder, 'blog.db'), { migrations: [(data) => (data.posts = [{ ...post, category: 'news' }])] }).close();
  const ask = await startBlog(folder);
  expect(await ask('/posts?tag=news')).toEqual([200, [{ ...post, tags: ['news'] }]]);
});
