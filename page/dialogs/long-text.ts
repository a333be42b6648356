import { call } from '../base/api.js';
import { button, h, messageOf } from '../base/dom.js';
import type { Cell, Question } from '../base/protocol.js';

/** All of a key or a scalar, a portion at a time. */
export function longText(cell: Cell, entry: Question<'detail'>, ofKey: boolean): HTMLElement {
  const text = h('pre', { class: `value ${cell.type}`, tabindex: 0 });
  let from = 0;
  const load = async (): Promise<void> => {
    const asked = from;
    try {
      const portion = await call('portion', { ...entry, ofKey, from });
      // A second click asked for the same portion.
      if (asked !== from) return;
      text.append(portion.text);
      from = portion.next ?? Infinity;
      more.hidden = portion.next === undefined;
    } catch (error) {
      caption.textContent = messageOf(error);
    }
  };
  const more = button('Show more', load, { hidden: true });
  const caption = h('span', {}, `${ofKey ? 'Key' : 'Value'}: ${cell.whole}`);
  load();
  return h('div', {}, h('div', { class: 'caption' }, caption, more), text);
}
