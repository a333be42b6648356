import { cellView, linkView, sizeBadge, stepText } from '../base/cells.js';
import { type Child, h } from '../base/dom.js';
import type { Links } from '../base/links.js';
import type { Step } from '../base/protocol.js';
import { state } from '../base/state.js';
import type { Branch } from './branch.js';

/** One line of the tree: a branch, or something about the page of its children. */
export interface Line {
  id: string;
  branch: Branch;
  level: number;
  link?: Step[];
  note?: string;
  /** Which way it turns the page. */
  turn?: 1 | -1;
}

export function* linesOf(branch: Branch, links: Links, level = 1): Generator<Line> {
  const link = branch.parent && links.targetOf(branch.steps);
  yield { id: branch.id, branch, level, link };
  if (!branch.isOpen || link) return;
  const about = (note: string, turn?: 1 | -1): Line => ({
    id: `${branch.id} ${turn}`,
    branch,
    level: level + 1,
    note,
    turn,
  });
  if (branch.starts.length > 1) yield about('Earlier entries', -1);
  if (!branch.children || branch.problem) yield about(branch.problem ?? 'Loading…');
  for (const child of branch.children ?? []) yield* linesOf(child, links, level + 1);
  if (branch.children && branch.next !== undefined) yield about('Later entries', 1);
}

export const canOpen = ({ branch, link, note }: Line): boolean =>
  !note && !link && branch.entry.value.ref !== undefined && branch.entry.value.size !== 0;

function isShown({ branch, link, note }: Line): boolean {
  const { steps } = branch;
  if (note || link || steps.length !== state.steps.length) return false;
  return steps.every(({ value }, at) => value.ref === state.steps[at].value.ref);
}

function contentOf({ branch, link, note, turn }: Line): Child[] {
  if (note) return [h('span', { class: turn ? 'turn' : 'hint' }, note)];
  const { entry, parent, isOpen } = branch;
  const name = parent?.entry.value.type !== 'set' && h('span', { class: 'key' }, parent ? stepText(entry) : 'root');
  if (link) return [name, linkView(link)];
  if (!entry.value.ref) return [name, cellView(entry.value)];
  return [name, cellView(isOpen ? { ...entry.value, preview: '' } : entry.value), sizeBadge(entry.value)];
}

export function lineView(line: Line, hasFocus: boolean): HTMLElement {
  const attributes = {
    role: 'treeitem',
    'data-id': line.id,
    tabindex: hasFocus ? 0 : -1,
    'aria-level': line.level,
    'aria-expanded': canOpen(line) && String(line.branch.isOpen),
    'aria-selected': String(isShown(line)),
  };
  const element = h('div', attributes, h('span', { class: 'twisty' }), ...contentOf(line));
  element.style.setProperty('--level', String(line.level));
  return element;
}
