import { call } from '../base/api.js';
import { messageOf } from '../base/dom.js';
import type { Entry, Step } from '../base/protocol.js';
import { state } from '../base/state.js';

let branches = 0;

/** One entry of the tree. While it is open it holds one page of its children, and no more. */
export class Branch {
  readonly id = `branch ${++branches}`;
  children: Branch[] | undefined;
  isOpen = false;
  /** Where each page so far began. The last is the one that is shown. */
  starts = [0];
  next: number | undefined;
  problem: string | undefined;
  #turn = 0;

  constructor(
    public entry: Entry,
    readonly parent?: Branch,
  ) {}

  get steps(): Step[] {
    return this.parent ? [...this.parent.steps, this.entry] : [];
  }

  close(): void {
    this.#turn++;
    Object.assign(this, { isOpen: false, children: undefined, starts: [0] });
  }

  /** Opens it, or reads its page again, and those of the open branches under it. */
  async load(): Promise<void> {
    const { ref } = this.entry.value;
    if (!ref) return this.close();
    const mine = ++this.#turn;
    this.isOpen = true;
    try {
      const { entries, next } = await call('entries', { at: state.at, ref, from: this.starts.at(-1) ?? 0 });
      if (mine !== this.#turn) return;
      Object.assign(this, { children: this.#adopt(entries), next, problem: undefined });
      await Promise.all((this.children ?? []).filter(({ isOpen }) => isOpen).map((child) => child.load()));
    } catch (error) {
      if (mine === this.#turn) Object.assign(this, { children: [], next: undefined, problem: messageOf(error) });
    }
  }

  /** An open element of an array stays open when its index changes. */
  #adopt(entries: Entry[]): Branch[] {
    const identity = ({ key, value }: Entry): string | undefined =>
      (this.entry.value.type === 'array' && value.ref) || key?.token;
    const known = new Map(this.children?.toReversed().map((child) => [identity(child.entry), child]));
    return entries.map((entry) => {
      const child = known.get(identity(entry)) ?? new Branch(entry, this);
      known.delete(identity(entry));
      return Object.assign(child, { entry });
    });
  }
}
