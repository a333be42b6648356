import { call } from '../base/api.js';
import { pathText } from '../base/cells.js';
import { button, h } from '../base/dom.js';
import { current, named, state } from '../base/state.js';
import { editor } from './editor.js';
import { Modal } from './modal.js';

/** Asks for a new entry of the container that the page shows. */
export function openAddition(): void {
  const { ref, type } = current() ?? {};
  if (!ref) return;
  const steps = named(state.steps);
  const save = (): unknown => modal.write(() => call('add', { ref, steps, key: key?.read(), value: value.read() }));
  const key = type === 'array' || type === 'set' ? undefined : editor('Key', { text: '', isJson: false }, save, 1);
  const value = editor('Value', { text: '', isJson: true }, save);
  const footer = h(
    'footer',
    {},
    button('Close', () => modal.close()),
    button('Save', save, { class: 'primary' }),
  );
  const modal = new Modal(`Add to ${pathText(state.steps)}`, key?.element, value.element, footer);
  footer.before(modal.alert);
  (key ?? value).focus();
}
