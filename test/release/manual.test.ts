import { existsSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { freshSchema, useServer } from '../engine/postgres/support/servers.js';
import { projectRoot } from '../support/build.js';
import { openForTest } from '../support/database.js';
import { ADDON, node, REQUIRED, run, usePackage } from './install.js';
import { claimsIn, claimsOf, PAGES, samplesOf, textOf, withClaimsMarked } from './samples.js';

const built = usePackage();
const server = useServer();
const install = () => built.install([...REQUIRED, ...ADDON, 'pg', 'zod']);
const onOurServer = (code: string, url = server.url) => code.replace(/postgres(ql)?:\/\/[^\s'"`]+/g, url);

test.each(PAGES.flatMap((page) => samplesOf(page, 'js')))(
  'the sample at $place prints what it says',
  async ({ code }) => {
    const folder = install();
    const database = freshSchema();
    if (onOurServer(code) !== code) await server.query(`CREATE DATABASE ${database}`);
    writeFileSync(join(folder, 'sample.mjs'), withClaimsMarked(onOurServer(code, new URL(database, server.url).href)));
    expect(claimsIn(node(folder, 'sample.mjs'))).toEqual(claimsOf(code));
  },
);

test('the query on the PostgreSQL page finds each city', async () => {
  const [{ code }] = samplesOf('docs/postgresql.md', 'sql');
  openForTest(server.url).import({ users: { ada: { address: { city: 'London' } } } });
  expect((await server.query(code)).rows).toEqual([{ key: 'ada', value: 'London' }]);
});

test('the commands of the command-line page do what it says', () => {
  const folder = install();
  const stored = (name: string, options = {}) => openForTest(join(folder, name), options);
  const [first, copies, ...more] = samplesOf('docs/command-line.md', 'sh').map(({ code }) => code.trim().split('\n'));
  const env = { PATH: [join(folder, 'node_modules/.bin'), process.env.PATH].join(delimiter) };
  // Where the binary is missing, npx would ask the registry for it.
  const shell = (line: string) => run(folder, 'bash', ['-c', onOurServer(line).replace(/^npx /, '')], env);
  const shop = { users: { ada: { tags: ['admin'], age: 37 } } };
  expect(more).toEqual([]);

  writeFileSync(join(folder, 'shop.json'), '{"users":{"ada":{"tags":["admin"]}}}');
  expect(JSON.parse(first.map(shell).join(''))).toEqual(['admin']);
  expect(JSON.parse(shell('cat shop.json'))).toEqual(shop);

  const [toServer, rekey, decrypt] = copies;
  shell(toServer);
  expect(openForTest(server.url, { schema: 'shop' }).export()).toEqual(shop);
  shell('rm shop.db; export DBM_DEEP_KEY=old; dbm-deep import shop.db shop.json; cp shop.db secret.db');
  shell(rekey);
  expect(stored('rekeyed.db', { encryptionKey: 'new' }).export()).toEqual(shop);
  shell(`echo old > shop.key; ${decrypt}`);
  expect(stored('plain.db').export()).toEqual(shop);
});

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const prose = (of: string) => textOf(of).replace(/^```.*?^```$/gms, '');
  const anchorOf = (heading: string) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const anchorsOf = (of: string) => [...prose(of).matchAll(/^#+ (.*)$/gm)].map(([, heading]) => anchorOf(heading));
  const broken = [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(projectRoot, target)) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
