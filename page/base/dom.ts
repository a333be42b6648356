export type Child = Node | string | false | undefined;
type Attributes = Record<string, string | number | boolean | undefined | ((event: Event) => void)>;

/** The one way in which the page makes elements. A string only ever becomes a text node or an attribute's value. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name.replace(/^on/, ''), value);
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : String(value));
  }
  element.append(...children.filter((child) => child !== false && child !== undefined));
  return element;
}

export function button(label: string, onclick: () => void, attributes: Attributes = {}): HTMLButtonElement {
  return h('button', { type: 'button', 'data-id': label, onclick, ...attributes }, label);
}

/**
 * Replaces an element's children, and gives the focus to the one with the same `data-id`. Children that look the same
 * stay, with any selection of their text, so a listener must not depend on anything that is not drawn.
 */
export function redraw(parent: HTMLElement, ...children: Child[]): void {
  const fresh = [...h('div', {}, ...children).childNodes];
  const old = parent.childNodes;
  if (fresh.length === old.length && fresh.every((node, at) => node.isEqualNode(old[at]))) return;
  const focused = document.activeElement;
  const id = parent.contains(focused) ? focused?.getAttribute('data-id') : undefined;
  parent.replaceChildren(...fresh);
  if (!id) return;
  const heir =
    parent.querySelector<HTMLElement>(`[data-id="${CSS.escape(id)}"]:not(:disabled)`) ??
    parent.querySelector<HTMLElement>('[tabindex="0"], button:enabled');
  heir?.focus({ preventScroll: true });
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** A line for what went wrong, which takes no room while it is empty. */
export const alertLine = (): HTMLElement => h('p', { class: 'alert', role: 'alert' });
