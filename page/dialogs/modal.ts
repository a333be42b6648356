import { alertLine, type Child, h, messageOf } from '../base/dom.js';
import { refresh } from '../base/state.js';

/** A dialog that lasts until it is closed. */
export class Modal {
  readonly alert = alertLine();
  readonly #dialog: HTMLDialogElement;
  #isWriting = false;

  constructor(title: string, ...children: Child[]) {
    const opener = document.activeElement?.getAttribute('data-id');
    this.#dialog = h('dialog', { 'aria-label': title }, h('h2', {}, title), ...children);
    this.#dialog.addEventListener('close', () => {
      this.#dialog.remove();
      // The browser would go back to the very element, which a live update may have replaced.
      if (opener) document.querySelector<HTMLElement>(`[data-id="${CSS.escape(opener)}"]`)?.focus();
    });
    document.body.append(this.#dialog);
    this.#dialog.showModal();
  }

  close(): void {
    this.#dialog.close();
  }

  /** Closes if the write succeeds. Otherwise it says why, keeps what was typed, and gives the error. */
  async write(work: () => Promise<unknown>): Promise<unknown> {
    if (this.#isWriting) return undefined;
    this.#isWriting = true;
    try {
      await work();
      this.close();
      refresh();
      return undefined;
    } catch (error) {
      this.alert.textContent = messageOf(error);
      return error;
    } finally {
      this.#isWriting = false;
    }
  }
}
