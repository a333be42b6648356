import { kindOf, sizeOf, stepText } from '../base/cells.js';
import { alertLine, button, h, redraw } from '../base/dom.js';
import { Links } from '../base/links.js';
import type { Table } from '../base/protocol.js';
import { canWrite, current, show, state } from '../base/state.js';
import { openAddition } from '../dialogs/add-dialog.js';
import { Grid } from '../table/grid.js';
import { Listing } from '../table/listing.js';
import { hasIndexes, pagerView } from '../table/pager.js';
import { headSquares, rowSquares } from '../table/squares.js';

/** So that going back from a record finds its collection as it was left. */
const REMEMBERED_LISTINGS = 20;

const listings = new Map<string, Listing>();
let listing: Listing | undefined;
let version: number | undefined;
let linked: Table | undefined;

const links = new Links(draw);
const grid = new Grid();
const crumbs = h('nav', { class: 'crumbs', 'aria-label': 'Path' });
const add = button('Add', openAddition, { class: 'primary' });
const problem = alertLine();
const pager = h('div', { class: 'pager' });
const scroller = h('div', { class: 'scroller', tabindex: -1 }, grid.element);
const jump = h('input', { type: 'number', min: 0, placeholder: 'From index', 'aria-label': 'From index' });
const filter = h('input', {
  type: 'search',
  'aria-label': 'Filter',
  placeholder: 'Filter, such as {"age": {"$gt": 30}}',
  spellcheck: 'false',
});

export const dataPanel = h(
  'section',
  { class: 'data' },
  crumbs,
  h('div', { class: 'tools' }, filter, add),
  problem,
  scroller,
  h('footer', {}, pager, jump),
);

filter.addEventListener('keydown', ({ key }) => key === 'Enter' && listing?.change({ filter: filter.value.trim() }));
filter.addEventListener('input', () => filter.value === '' && listing?.filter && listing.change({ filter: '' }));
jump.addEventListener('keydown', ({ key }) => {
  if (key === 'Enter' && jump.reportValidity()) listing?.change({ starts: [Number(jump.value)] });
});

function stop(): void {
  filter.value = '';
  listing?.change({ filter: '', sort: undefined });
}

function draw(): void {
  const [shown, container] = [listing, current()];
  if (!shown || container?.ref !== shown.ref) return;
  const { table } = shown;
  redraw(
    crumbs,
    ...['root', ...state.steps.map(stepText)].map((text, at) =>
      button(text, () => show(state.steps.slice(0, at)), { 'data-id': `crumb ${at}` }),
    ),
    h('span', { class: 'hint' }, `${kindOf(container)}, ${sizeOf(container)}`),
  );
  add.hidden = !canWrite();
  jump.hidden = !hasIndexes(shown, container) || (table?.next === undefined && shown.starts.at(-1) === 0);
  redraw(problem, shown.problem || undefined);
  redraw(pager, ...pagerView(shown, container, stop));
  scroller.setAttribute('aria-busy', String(shown.isBehind));
  if (shown.isBehind) scroller.scrollTop = 0;

  const hadFocus = scroller.contains(document.activeElement);
  grid.draw(table ? [headSquares(shown, table), ...table.rows.map((row) => rowSquares(row, table, links))] : []);
  // The scroller keeps the focus while there is no table to have it.
  if (hadFocus) (scroller.querySelector<HTMLElement>('[tabindex="0"]') ?? scroller).focus({ preventScroll: true });
  if (!table || table === linked) return;
  linked = table;
  links.learn(table.rows.flatMap(({ value, fields = [] }) => [value, ...fields].map((cell) => cell?.ref)));
}

function listingOf(ref: string): Listing {
  const found = listings.get(ref) ?? new Listing(ref, draw);
  listings.delete(ref);
  listings.set(ref, found);
  if (listings.size > REMEMBERED_LISTINGS) listings.delete([...listings.keys()][0]);
  return found;
}

export function refreshData(): void {
  const ref = current()?.ref;
  if (!ref) return;
  if (ref !== listing?.ref || state.at !== version) {
    version = state.at;
    listing?.stop();
    listing = Object.assign(listingOf(ref), { table: undefined, count: undefined, isBehind: true });
    [filter.value, jump.value] = [listing.filter, ''];
    grid.rewind();
    // The pager's buttons belong to one listing, however alike they look.
    pager.replaceChildren();
  }
  listing.refresh();
  draw();
}
