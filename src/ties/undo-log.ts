import type { View } from '../../engine/contract/view.js';
import type { Link } from './link.js';
import type { Tie } from './tie.js';

interface Note {
  /** The scope's count of writes at the view's last change to the mirror, or -1 if it has only used the original. */
  changedAt: number;
  /** The tie's count of changes then, or -1 once another view's have come between. */
  changes: number;
}

interface Notes {
  byLink: Map<Link, Note>;
  pruneAt: number;
}

/** The mirrors that show what a transaction has not committed. */
export class UndoLog {
  readonly #views = new Map<View, Notes>();

  /** `before` is the tie's count before these changes, or -1 if they may not be this view's own. */
  changed(view: View, link: Link, tie: Tie, writes: number, before: number): void {
    const note = this.used(view, link);
    note.changes = before >= 0 && (note.changedAt < 0 || note.changes === before) ? tie.changes : -1;
    note.changedAt = writes;
  }

  used(view: View, link: Link): Note {
    let notes = this.#views.get(view);
    if (!notes) {
      notes = { byLink: new Map(), pruneAt: 1024 };
      this.#views.set(view, notes);
    }
    const { byLink } = notes;
    if (byLink.size >= notes.pruneAt) {
      for (const known of byLink.keys()) if (!known.tie) byLink.delete(known);
      notes.pruneAt = 2 * byLink.size + 1024;
    }
    const note = byLink.get(link) ?? { changedAt: -1, changes: -1 };
    byLink.set(link, note);
    return note;
  }

  usedBy(view: View): Link[] {
    return [...(this.#views.get(view)?.byLink.keys() ?? [])];
  }

  isUsedBeside(view: View, link: Link): boolean {
    for (const [other, { byLink }] of this.#views) if (other !== view && byLink.has(link)) return true;
    return false;
  }

  /** Those that a view has changed since the scope had so many writes. */
  since(view: View, writes: number): Link[] {
    const notes = [...(this.#views.get(view)?.byLink ?? [])];
    return notes.filter(([, { changedAt }]) => changedAt > writes).map(([link]) => link);
  }

  /** Those whose mirror has changes of this view and of another, in an order that may not be the store's. */
  mixed(view: View): Link[] {
    const notes = [...(this.#views.get(view)?.byLink ?? [])];
    return notes
      .filter(([link, note]) => note.changedAt >= 0 && note.changes !== link.tie?.changes)
      .map(([link]) => link);
  }

  forget(view: View): void {
    this.#views.delete(view);
  }

  views(): View[] {
    return [...this.#views.keys()];
  }
}
