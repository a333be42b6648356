import { h, redraw } from '../base/dom.js';
import { Links } from '../base/links.js';
import { onChange, show, state } from '../base/state.js';
import { openEntry } from '../dialogs/entry-dialog.js';
import { Branch } from './branch.js';
import { canOpen, type Line, linesOf, lineView } from './lines.js';

export const tree = h('div', { role: 'tree', 'aria-label': 'Data' });
const links = new Links(draw);
let root: Branch | undefined;
let lines: Line[] = [];
let focused: string | undefined;
/** The container that the tree was last opened down to. */
let revealed: string | undefined;

function draw(): void {
  lines = root ? [...linesOf(root, links)] : [];
  if (!lines.some(({ id }) => id === focused)) focused = root?.id;
  redraw(tree, ...lines.map((line) => lineView(line, line.id === focused)));
}

function focus(id: string | undefined): void {
  focused = id ?? focused;
  draw();
  tree.querySelector<HTMLElement>('[tabindex="0"]')?.focus();
}

async function load(branch: Branch): Promise<void> {
  const loading = branch.load();
  draw();
  await loading;
  draw();
  links.learn(lines.map((line) => line.branch.entry.value.ref));
}

function toggle({ branch }: Line): void {
  if (branch.isOpen) branch.close();
  else load(branch);
  draw();
}

async function activate({ branch, link, note, turn }: Line): Promise<void> {
  if (!note) return link || branch.entry.value.ref ? show(link ?? branch.steps) : openEntry(branch.steps);
  if (!turn) return;
  if (turn < 0) branch.starts.pop();
  else if (branch.next !== undefined) branch.starts.push(branch.next);
  branch.next = undefined;
  await load(branch);
  focus(branch.children?.at(turn < 0 ? -1 : 0)?.id);
}

/** Opens what lies above the shown container, as far as that is on the tree's pages. */
async function reveal(top: Branch): Promise<void> {
  let branch: Branch | undefined = top;
  for (const { value } of state.steps) {
    if (branch && !branch.isOpen) await load(branch);
    branch = branch?.children?.find(({ entry }) => entry.value.ref === value.ref);
  }
  tree.querySelector('[aria-selected="true"]')?.scrollIntoView({ block: 'nearest' });
}

onChange(async () => {
  if (!state.root) return;
  const isFirst = !root;
  root ??= new Branch({ value: state.root });
  root.entry = { value: state.root };
  if (isFirst || root.isOpen) await load(root);
  else draw();
  const shown = state.steps.at(-1)?.value.ref;
  if (shown === revealed) return;
  revealed = shown;
  await reveal(root);
});

function lineAt({ target }: Event): Line | undefined {
  const id = (target as Element).closest('[data-id]')?.getAttribute('data-id');
  return lines.find((line) => line.id === id);
}

tree.addEventListener('click', (event) => {
  const line = lineAt(event);
  if (!line) return;
  focus(line.id);
  if (canOpen(line) && (event.target as Element).matches('.twisty')) toggle(line);
  else activate(line);
});

tree.addEventListener('keydown', (event) => {
  const line = lineAt(event);
  if (!line || event.altKey || event.ctrlKey || event.metaKey) return;
  const at = lines.indexOf(line);
  const [isOpen, isClosed] = [line.branch.isOpen, !line.branch.isOpen].map((is) => is && canOpen(line));
  const actions: Record<string, () => unknown> = {
    ArrowDown: () => focus(lines[at + 1]?.id),
    ArrowUp: () => focus(lines[at - 1]?.id),
    ArrowRight: () => (isClosed ? toggle(line) : isOpen && focus(lines[at + 1]?.id)),
    ArrowLeft: () => (isOpen ? toggle(line) : focus((line.note ? line.branch : line.branch.parent)?.id)),
    Home: () => focus(lines[0].id),
    End: () => focus(lines.at(-1)?.id),
    Enter: () => activate(line),
  };
  if (!Object.hasOwn(actions, event.key)) return;
  event.preventDefault();
  actions[event.key]();
});
