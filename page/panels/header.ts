import { call } from '../base/api.js';
import { alertLine, button, h, messageOf, redraw } from '../base/dom.js';
import { go, onChange, show, state } from '../base/state.js';
import { openEntry } from '../dialogs/entry-dialog.js';

const title = h('h1');
const status = h('div', { class: 'status' });
const past = h('p', { class: 'past' });
const notice = alertLine();
const path = h('input', { 'aria-label': 'Go to a path', placeholder: 'Go to a path, such as users.ada' });
let trouble: string | undefined;

export const header = h('header', {}, h('div', { class: 'bar' }, title, path, status), past, notice);

path.spellcheck = false;
path.addEventListener('keydown', async ({ key }) => {
  if (key !== 'Enter') return;
  try {
    const { steps, entry } = await call('path', { at: state.at, path: path.value });
    path.value = '';
    await show(steps);
    if (entry) openEntry([...steps, entry]);
  } catch (error) {
    state.notice = messageOf(error);
    draw();
  }
});

function draw(): void {
  const { pulse, at } = state;
  redraw(notice, trouble ?? (state.notice || undefined));
  if (!pulse) return;
  const name = pulse.hasHistory ? (pulse.name.split(/[\\/]/).at(-1) as string) : pulse.name;
  document.title = `${name} · dbm-deep`;
  redraw(title, h('span', { title: pulse.name }, name));
  redraw(
    status,
    h('span', { class: trouble ? 'pulse lost' : 'pulse' }, trouble ? 'Disconnected' : `Version ${pulse.version}`),
    h('span', { class: pulse.isWritable ? 'badge writable' : 'badge' }, pulse.isWritable ? 'Writable' : 'Read-only'),
  );
  const back = button('Back to the present', () => go({ at: undefined }));
  redraw(past, ...(at === undefined ? [] : [`This is version ${at}, which can't be changed.`, back]));
}

/** Says why the server can't be heard, or with `undefined` that it can. */
export function showTrouble(message: string | undefined): void {
  trouble = message;
  draw();
}

onChange(draw);
