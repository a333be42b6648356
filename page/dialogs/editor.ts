import { h } from '../base/dom.js';
import type { Typed } from '../base/protocol.js';

const TAGS = 'Beyond JSON: {"$date":"2030-01-31T00:00:00Z"}, {"$bigint":"1"}, {"$set":[1]}, {"$map":[["a",1]]}';

export interface Editor {
  element: HTMLElement;
  read(): Typed;
  focus(): void;
}

/** A box for a string as it is, or for any value as JSON. Ctrl-Enter submits. */
export function editor(name: string, start: Typed, submit: () => void, rows = 6): Editor {
  const box = h('textarea', { 'aria-label': name, rows, spellcheck: 'false' }, start.text);
  const form = h(
    'select',
    { 'aria-label': `${name} is written as` },
    h('option', { selected: !start.isJson }, 'Text'),
    h('option', { selected: start.isJson }, 'JSON'),
  );
  const hint = h('p', { class: 'hint' });
  const read = (): Typed => ({ text: box.value, isJson: form.value === 'JSON' });
  const explain = (): void => hint.replaceChildren(read().isJson && rows > 1 ? TAGS : '');
  form.addEventListener('change', explain);
  box.addEventListener('keydown', (event) => {
    if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) submit();
  });
  explain();
  const element = h('div', { class: 'editor' }, h('div', { class: 'caption' }, name, form), box, hint);
  return { element, read, focus: () => box.focus() };
}
