// The panels beside the data, each a small table.

import { call } from '../base/api.js';
import { counted, number } from '../base/cells.js';
import { button, type Child, h } from '../base/dom.js';
import { go, show, state } from '../base/state.js';

const hint = (text: string): Child => h('p', { class: 'hint' }, text);

function report(heads: string[], rows: Child[][]): Child {
  const head = h('tr', {}, ...heads.map((text) => h('th', {}, text)));
  const body = rows.map((cells) => h('tr', {}, ...cells.map((cell) => h('td', {}, cell))));
  return h('table', {}, heads.length > 0 && h('thead', {}, head), h('tbody', {}, ...body));
}

function collectionLink(path: string): Child {
  // An index may wait for a collection that is not there.
  const open = async (): Promise<void> => {
    const found = await call('path', { at: state.at, path }).catch(() => undefined);
    if (found) show(found.steps);
    else link.replaceWith(`${path} (missing)`);
  };
  const link = button(path === '.' ? 'root' : path, open, { class: 'link' });
  return link;
}

export async function indexesReport(): Promise<Child[]> {
  const rows = (await call('indexes', { at: state.at })).map(({ name, collection, path, entries, rules }) => [
    name,
    collection ? collectionLink(collection) : 'inside an array, Map or Set',
    h('code', {}, path),
    number(entries),
    rules.join(', '),
  ]);
  if (rows.length === 0) return [hint('There are no indexes. A program makes one with db.createIndex.')];
  return [report(['Name', 'Collection', 'Field', 'Entries', 'Rules'], rows)];
}

export async function versionsReport(): Promise<Child[]> {
  if (!state.pulse?.hasHistory) return [hint('PostgreSQL keeps no past versions.')];
  const { rows, omitted } = await call('versions', {});
  const cells = rows.map(({ version, time, tags }) => [
    String(version),
    time && new Date(time).toLocaleString(),
    h('span', {}, ...tags.map((tag) => h('span', { class: 'badge' }, tag))),
    button('Look', () => go({ at: version, tab: 'Data' }), {
      class: 'link',
      'data-id': `version ${version}`,
      'aria-label': `Look at version ${version}`,
    }),
  ]);
  const older = h('input', { type: 'number', min: 0, required: true, 'aria-label': 'Version', 'data-id': 'older' });
  older.addEventListener('keydown', ({ key }) => {
    if (key === 'Enter' && older.reportValidity()) go({ at: Number(older.value), tab: 'Data' });
  });
  return [
    report(['Version', 'Committed', 'Tags', ''], cells),
    omitted > 0 && h('p', { class: 'hint' }, `${counted(omitted, 'older version')} not listed. Look at: `, older),
    rows.length === 1 && hint('A past version is kept if it has a tag, or by the history option of open().'),
  ];
}

export async function storageReport(): Promise<Child[]> {
  return [report([], await call('storage', {}))];
}
