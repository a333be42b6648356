import { h } from './dom.js';
import type { Cell, Step } from './protocol.js';

export const number = (count: number): string => count.toLocaleString('en');

export const counted = (count: number, one: string, many = `${one}s`): string =>
  `${number(count)} ${count === 1 ? one : many}`;

export const kindOf = ({ type, text }: Cell): string => text || (type === 'array' ? 'Array' : 'Object');

export function sizeOf({ type, size = 0 }: Cell): string {
  if (type === 'array') return `length ${number(size)}`;
  if (type === 'set') return counted(size, 'member');
  return type === 'hash' ? counted(size, 'key') : counted(size, 'entry', 'entries');
}

export function stepText({ key, value, isKey }: Step): string {
  if (!key) return '…';
  return key.ref ? `${isKey ? 'key ' : ''}${kindOf(isKey ? value : key)}${key.preview}` : key.text;
}

/** Such as `users.ada.tags[0]`. */
export function pathText(steps: Step[]): string {
  const parts = steps.map((step) => {
    const text = stepText(step);
    return step.key?.type === 'name' && !/^["\d]/.test(text) ? `.${text}` : `[${text}]`;
  });
  return parts.join('').replace(/^\./, '') || 'root';
}

export function cellView(cell: Cell): HTMLElement {
  const { type, text, whole, ref, preview } = cell;
  if (!ref) return h('span', { class: `value ${type}`, title: whole }, text);
  return h(
    'span',
    { class: 'value container', title: sizeOf(cell) },
    text !== '' && h('span', { class: 'class' }, `${text} `),
    preview,
  );
}

export const linkView = (target: Step[]): HTMLElement =>
  h('span', { class: 'value link', role: 'link', title: 'The same object as there' }, `→ ${pathText(target)}`);

export const sizeBadge = (cell: Cell): HTMLElement =>
  h('span', { class: 'size', title: sizeOf(cell) }, number(cell.size ?? 0));
