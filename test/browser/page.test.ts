import { expect, test } from 'vitest';
import { openOn, useServer } from '../engine/postgres/support/servers.js';
import { browse, people, served } from '../src/cli/browse/served.js';
import { connect } from '../support/database.js';
import { useChromium } from './chromium.js';

const visit = useChromium();
const server = useServer();

test('the tree and the table can be used with the keyboard alone', async () => {
  const { url } = await served({ list: people(250), note: 'hi' });
  const { page, textsOf } = await visit(url);
  const keys = async (...names: string[]) => {
    for (const name of names) await page.keyboard.press(name);
  };
  await textsOf('[aria-level="2"] .key').toEqual(['list', 'note']);
  await keys('Tab', 'Tab', 'ArrowDown', 'ArrowRight');
  await textsOf('[aria-level="3"] .key').toHaveLength(100);
  await keys('End', 'ArrowUp', 'Enter');
  await textsOf(':focus .key').toEqual(['100']);
  await textsOf('[aria-level="3"] .key').toHaveLength(100);
  await keys('ArrowLeft', 'Enter');
  await textsOf('.summary').toEqual(['1–100 of 250']);

  await page.getByLabel('Filter').focus();
  await keys('Tab', 'ArrowRight', 'Enter', 'Enter');
  await textsOf('tbody tr:first-child td').toEqual(['249', '249', '43', '']);
  await keys('ArrowDown', 'ArrowRight', 'Enter');
  await textsOf('dialog :is(h2, pre, textarea)').toEqual(['list[249].age', '43']);
  await keys('Escape');
  await textsOf('td:focus').toEqual(['43']);
});

test('a table is paged, filtered and sorted, and is found again as it was left', async () => {
  const { url } = await served({ list: people(250) });
  const { page, rows, textsOf, press, enter, goTo, alerts } = await visit(url);
  await goTo('list');
  await press('Last');
  await textsOf('.summary').toEqual(['151–250 of 250']);
  await enter('From index', '7');
  await textsOf('tbody tr:first-child td').toEqual(['7', '7', '49', '']);
  await enter('Filter', '{age');
  await alerts().toContain('The filter must be JSON');
  await enter('Filter', '{"age":{"$gte":10}}');
  await textsOf('.summary').toEqual(['1–100 of 200 matches']);
  await press('Next');
  await textsOf('.summary').toEqual(['101–200 of 200 matches']);

  await enter('Filter', '{"n":{"$in":[7,8]}}');
  await page.getByRole('columnheader', { name: 'age' }).click();
  const sorted = [
    ['8', '8', '6'],
    ['7', '7', '49'],
  ];
  await rows().toEqual(sorted);
  await page.getByRole('rowheader', { name: '8' }).click();
  await textsOf('.crumbs button').toEqual(['root', 'list', '8']);
  await page.goBack();
  await rows().toEqual(sorted);
  await page.reload();
  await textsOf('.crumbs button').toEqual(['root', 'list']);
});

test('stored text stays text, a long one can be read to its end, and shared objects are links', async () => {
  const markup = '<img src=x onerror=alert(1)>';
  const ada: Record<string, unknown> = { [markup]: markup, long: `${'word '.repeat(7000)}END` };
  ada.self = ada;
  const { url } = await served({ users: { ada }, orders: [{ by: ada }] });
  const { page, rows, textsOf, goTo, square, press } = await visit(url);
  await goTo('orders');
  await square('→ users.ada').click();
  await rows().toEqual([
    [`"${markup}"`, `"${markup}"`],
    ['long', expect.stringMatching(/^"(word ){32}…$/)],
    ['self', '→ users.ada'],
  ]);
  expect(await page.locator('img').count()).toBe(0);
  await square(/^"word/).click();
  await press('Show more');
  await textsOf('dialog pre').toEqual([ada.long]);
});

test('indexes and past versions are shown, and a past version takes no edits', async () => {
  const { url, db, d } = await served({ users: { ada: { age: 1 }, bob: { age: 2 } } }, ['--write']);
  db.createIndex('byAge', d.users, 'age', { unique: true });
  const { page, rows, textsOf, press, alerts } = await visit(url);
  await press('Indexes');
  await textsOf('.report td').toEqual(['byAge', 'users', 'age', '2', 'unique']);
  await press('users');
  await textsOf('.action').toHaveLength(2);
  await press('Storage');
  await textsOf('.report td').toContain('In use');
  await press('Versions');
  const tagged = db.tag('early');
  await textsOf('.report .badge').toEqual(['early']);
  d.users.ada.age = 9;
  await press(`Look at version ${tagged}`);
  await textsOf('.past').toEqual([expect.stringContaining(`version ${tagged}`)]);
  await rows().toContainEqual(['ada', '1']);
  expect([await page.locator('.action').count(), await page.getByText('Add').isVisible()]).toEqual([0, false]);
  db.untag('early');
  await alerts().toContain('DEEP_NOT_FOUND');
  await press('Back to the present');
  await rows().toContainEqual(['ada', '9']);
});

test('values are changed, added and deleted, and a refused edit says why', async () => {
  const { url, db, d } = await served({ list: [{ id: 1 }, { id: 2 }] }, ['--write']);
  db.createIndex('byId', d.list, 'id', { unique: true });
  const { page, rows, textsOf, goTo, square, press, alerts } = await visit(url);
  await goTo('list');
  await square('2').click();
  await page.getByLabel('New value', { exact: true }).fill('1');
  await press('Save');
  await alerts().toContain('DEEP_CONSTRAINT');
  d.list[1].id = 3;
  await page.getByLabel('New value', { exact: true }).fill('4');
  await press('Save');
  await alerts().toContain('Try again to overwrite');
  await textsOf('dialog pre').toEqual(['3']);
  await press('Save');
  await rows().toContainEqual(['1', '4']);

  await press('Add');
  await page.keyboard.type('{"id":{"$bigint":"7"}}');
  await page.keyboard.press('Control+Enter');
  await rows().toContainEqual(['2', '7n']);

  await square('Edit').first().click();
  await press('Delete');
  d.list.unshift({ id: 0 });
  await press('Really delete');
  await alerts().toContain('changed or moved');
  await press('Really delete');
  await press('Close');
  await rows().toHaveLength(4);
  await square('Edit').nth(1).click();
  await press('Delete');
  await press('Really delete');
  await rows().toHaveLength(3);
  expect(connect(db).export()).toEqual({ list: [{ id: 0 }, { id: 4 }, { id: 7n }] });
});

test('the page follows the commits of another process to PostgreSQL, and says when its server has ended', async () => {
  const { db, d, schema } = openOn(server);
  db.import({ list: people(3) });
  const { url, stop } = await browse([server.url, '--schema', schema]);
  const { page, rows, textsOf, goTo, enter, alerts } = await visit(url);
  await goTo('list');
  await enter('Filter', '{"age":{"$gt":10}}');
  await rows().toEqual([['2', '2', '14']]);
  d.list.unshift({ n: 9, age: 99 });
  await rows().toEqual([
    ['0', '9', '99'],
    ['3', '2', '14'],
  ]);
  await textsOf('[aria-level="2"] .size').toEqual(['4']);
  await page.getByRole('rowheader', { name: '3' }).click();
  await textsOf('.crumbs button').toEqual(['root', 'list', '3']);
  d.list.shift();
  await textsOf('.crumbs button').toEqual(['root', 'list', '2']);
  d.list.pop();
  await alerts().toContain('has been removed');
  expect(await stop()).toBe(0);
  await textsOf('.pulse').toEqual(['Disconnected']);
});
