import { request } from 'node:http';
import { expect, test } from 'vitest';
import { targetOf } from '../../../support/database.js';
import { workspace } from '../run.js';
import { json, served } from './served.js';

/** Unlike `fetch`, this sends any Host. */
function statusOf(url: string, headers = {}, body?: string): Promise<number> {
  return new Promise((resolve, reject) => {
    const method = body === undefined ? 'GET' : 'POST';
    request(url, { method, headers }, (response) => resolve(response.resume().statusCode))
      .on('error', reject)
      .end(body);
  });
}

const AS_JSON = { 'Content-Type': 'application/json' };

test('only the printed address, from its own page, gets an answer', async () => {
  const { url, db, d, refAt, refusal, opened, ask } = await served({ a: 1, list: [] });
  const { origin, port, pathname } = new URL(url);
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/[0-9a-f]{48}\/$/);
  const wrong = `${origin}/${pathname[1] === '0' ? '1' : '0'}${pathname.slice(2)}`;

  for (const [path, body] of [[''], ['page.js'], ['page.css'], ['icon.svg'], ['api/pulse', '{}']]) {
    const status = (base: string, headers = {}) => statusOf(base + path, { ...AS_JSON, ...headers }, body);
    expect([await status(url), await status(url, { Host: `localhost:${port}` })]).toEqual([200, 200]);
    expect(await status(url, { Origin: origin })).toBe(200);
    expect([await status(`${origin}/`), await status(wrong)]).toEqual([403, 403]);
    for (const Host of [`example.test:${port}`, `localhost.example.test:${port}`, 'my127.0.0.1'])
      expect(await status(url, { Host })).toBe(403);
    for (const Origin of ['http://example.test', 'null', 'http://127.0.0.1:1'])
      expect(await status(url, { Origin })).toBe(403);
  }
  const policy = (await fetch(url)).headers.get('Content-Security-Policy');
  expect(policy).toMatch(/^default-src 'none';.*frame-ancestors 'none'/);
  expect(policy).not.toMatch(/unsafe|\*|http|data:/);

  const pulse = `${url}api/pulse`;
  expect(await statusOf(pulse)).toBe(405);
  expect(await statusOf(pulse, { 'Content-Type': 'text/plain' }, '{}')).toBe(415);
  expect(await statusOf(pulse, AS_JSON, `{"a":"${'x'.repeat(2 ** 22)}"}`)).toBe(413);
  for (const body of ['{', 'null', '']) expect(await statusOf(pulse, AS_JSON, body)).toBe(400);
  expect(await refusal('constructor')).toMatch(/^404/);
  const ref = await refAt('list');
  expect(await refusal('table', { ref, from: -1 })).toMatch(/^400 table takes/);
  expect(await refusal('table', { ref: ref.replace('array', 'hash'), from: 0 })).toMatch(/^400 That names no object/);
  expect(await refusal('detail', { ref, key: '"length"' })).toMatch(/^400/);

  const before = db.version;
  const edit = { ...(await opened('', 'a')), value: json('2') };
  for (const call of ['set', 'delete']) expect(await refusal(call, edit)).toMatch(/^403 .*--write/);
  expect(await refusal('add', { ref, value: json('2') })).toMatch(/^403 .*--write/);
  expect([d.a, (await ask('pulse')).version]).toEqual([1, before]);

  const { fails, files } = workspace();
  expect(fails(3, 'browse', targetOf(db), '--port', port)).toContain(`port ${port}: it is in use`);
  expect(fails(2, 'browse', targetOf(db), '--port', '65536')).toContain('--port takes');
  expect(fails(3, 'browse', 'missing.db', '--write')).toContain('DEEP_NOT_FOUND');
  expect(files()).toEqual([]);
});

test('a filter that never ends holds up neither the server, nor later filters, nor Ctrl-C', async () => {
  const { ask, send, refAt, stop, said } = await served({ words: [`${'a'.repeat(60)}!`, 'b'] });
  const ref = await refAt('words');
  const endless = { ref, from: 0, filter: '{"$regex":{"$regexp":"/^(a+)+$/"}}' };
  const givenUp = new AbortController();
  const outcomes = [givenUp.signal, undefined].map((signal) => send('find', endless, signal).catch(() => 'cut off'));

  expect((await ask('table', { ref, from: 0 })).rows).toHaveLength(2);
  // Both searchers are taken, so this is answered only if one is stopped.
  const later = ask('count', { ref, filter: '{"$eq":"b"}' });
  givenUp.abort();
  expect(await later).toBe(1);
  expect(await stop()).toBe(0);
  expect(await Promise.all(outcomes)).toEqual(['cut off', 'cut off']);
  expect(said().trim().split('\n')).toHaveLength(1);
});
