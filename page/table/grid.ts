import { h, redraw } from '../base/dom.js';
import type { Square } from './squares.js';

const ROWS_A_LEAP = 10;

/** A table that is one stop for Tab, and is crossed with the arrow keys. Its first row is its head. */
export class Grid {
  readonly element = h('table', { role: 'grid', 'aria-label': 'Entries' });
  #rows: Square[][] = [];
  #row = 0;
  #column = 0;

  constructor() {
    this.element.addEventListener('click', ({ target }) => {
      const cell = (target as Element).closest<HTMLTableCellElement>('td, th');
      // The end of a drag over some text is no click on it.
      if (!cell || getSelection()?.isCollapsed === false) return;
      this.#move((cell.parentElement as HTMLTableRowElement).rowIndex, cell.cellIndex);
      this.#act();
    });
    this.element.addEventListener('keydown', (event) => this.#press(event));
  }

  draw(rows: Square[][]): void {
    this.#rows = rows;
    if (rows.length > 0) this.#clamp(this.#row, this.#column);
    const [head, ...body] = rows.map((squares, row) =>
      h('tr', {}, ...squares.map((square, column) => this.#cellView(square, row, column))),
    );
    redraw(this.element, head && h('thead', {}, head), h('tbody', {}, ...body));
  }

  rewind(): void {
    [this.#row, this.#column] = [0, 0];
  }

  #cellView({ content, act, attributes }: Square, row: number, column: number): HTMLElement {
    const tabindex = row === this.#row && column === this.#column ? 0 : -1;
    const own = { ...attributes, tabindex, 'data-id': `square ${row} ${column}`, 'data-acts': act !== undefined };
    return h(row === 0 ? 'th' : 'td', own, h('div', {}, ...content));
  }

  #clamp(row: number, column: number): void {
    this.#row = Math.max(0, Math.min(row, this.#rows.length - 1));
    this.#column = Math.max(0, Math.min(column, this.#rows[this.#row].length - 1));
  }

  #move(row: number, column: number): void {
    this.element.querySelector('[tabindex="0"]')?.setAttribute('tabindex', '-1');
    this.#clamp(row, column);
    const cell = this.element.rows[this.#row].cells[this.#column];
    cell.tabIndex = 0;
    cell.focus();
  }

  #act(): void {
    this.#rows[this.#row][this.#column].act?.();
  }

  #press(event: KeyboardEvent): void {
    const [row, column] = [this.#row, this.#column];
    const targets: Record<string, [number, number] | undefined> = {
      ArrowUp: [row - 1, column],
      ArrowDown: [row + 1, column],
      ArrowLeft: [row, column - 1],
      ArrowRight: [row, column + 1],
      PageUp: [row - ROWS_A_LEAP, column],
      PageDown: [row + ROWS_A_LEAP, column],
      Home: [row, 0],
      End: [row, Infinity],
    };
    const target = targets[event.key];
    if (event.altKey || event.ctrlKey || event.metaKey || !(target || event.key === 'Enter')) return;
    event.preventDefault();
    if (target) this.#move(...target);
    else this.#act();
  }
}
