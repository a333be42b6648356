import { call, Refused } from '../base/api.js';
import { cellView, kindOf, pathText, sizeOf } from '../base/cells.js';
import { button, type Child, h, messageOf, redraw } from '../base/dom.js';
import type { Cell, Detail, Question, Step } from '../base/protocol.js';
import { canWrite, named, state } from '../base/state.js';
import { editor } from './editor.js';
import { longText } from './long-text.js';
import { Modal } from './modal.js';

const CONFLICT = 409;

function storedView({ key, value }: Detail, entry: Question<'detail'>): Child[] {
  const caption = value.ref ? `${kindOf(value)}, ${sizeOf(value)}` : 'Stored';
  return [
    key?.whole !== undefined && longText(key, entry, true),
    value.whole
      ? longText(value, entry, false)
      : h('div', {}, h('div', { class: 'caption' }, caption), h('pre', {}, cellView(value))),
  ];
}

const isSame = (a: Cell, b: Cell): boolean => (a.ref ? a.ref === b.ref : a.type === b.type && a.text === b.text);

/** Shows the entry at the end of some steps in full, and where it may, lets it be changed or deleted. */
export async function openEntry(steps: Step[]): Promise<void> {
  const { key, value: clicked } = steps[steps.length - 1];
  const parent = steps.at(-2)?.value ?? state.root;
  if (!key || !parent?.ref || clicked.type === 'holes') return;
  const entry = { at: state.at, ref: parent.ref, key: key.token, steps: named(steps.slice(0, -1)) };
  const [stored, form, footer] = [h('div'), h('div'), h('footer')];
  const modal = new Modal(pathText(steps), stored, form, footer);
  const close = button('Close', () => modal.close());
  form.append(modal.alert);
  footer.append(close);
  close.focus();

  let seal: string;
  const look = async (): Promise<Detail> => {
    const detail = await call('detail', entry);
    // Under an index, something else may be another element altogether.
    if (parent.type === 'array' && !isSame(clicked, detail.value))
      throw new Error('This element has changed or moved. Close this, and choose it again.');
    seal = detail.seal;
    redraw(stored, ...storedView(detail, entry));
    return detail;
  };
  const write = async (work: () => Promise<unknown>): Promise<void> => {
    const error = await modal.write(work);
    if (!(error instanceof Refused && error.status === CONFLICT)) return;
    // An equal scalar at the same index proves nothing, so there is no second try for it.
    if (parent.type === 'array' && !clicked.ref) return modal.alert.append(' Close this, and choose it again.');
    const before = seal;
    await look().catch(() => {});
    if (seal !== before) modal.alert.append(' Above is what is stored now. Try again to overwrite that.');
  };

  try {
    const { source } = await look();
    if (!canWrite()) return;
    const save = (): Promise<void> => write(() => call('set', { ...entry, seal, value: input.read() }));
    const input = editor(source ? 'New value' : 'Replace it by', source ?? { text: '', isJson: true }, save);
    const remove = button('Delete', () => confirm(), { class: 'danger' });
    const confirm = (): void => {
      if (remove.textContent === 'Delete') remove.textContent = 'Really delete';
      else write(() => call('delete', { ...entry, seal }));
    };
    form.prepend(input.element);
    footer.prepend(remove);
    footer.append(button('Save', save, { class: 'primary' }));
    input.focus();
  } catch (error) {
    modal.alert.textContent = messageOf(error);
  }
}
