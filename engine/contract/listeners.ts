import { queueMicrotask, setImmediate } from '../../storage/platform/index.js';

/** Those who watch, each with what its engine keeps about it, and which of them are due a call. */
export class Listeners<Watched> {
  readonly #all = new Map<Watched, (version: number) => void>();
  /** The latest version that each is to hear of. */
  readonly #due = new Map<Watched, number>();
  #soon: NodeJS.Immediate | undefined;

  /** `beforeCalls` runs from the event loop, and may make more of them due. */
  constructor(readonly beforeCalls: () => void) {}

  get watched(): Watched[] {
    return [...this.#all.keys()];
  }

  get isEmpty(): boolean {
    return this.#all.size === 0;
  }

  add(watched: Watched, listener: (version: number) => void): void {
    this.#all.set(watched, listener);
  }

  delete(watched: Watched): boolean {
    this.#due.delete(watched);
    return this.#all.delete(watched);
  }

  clear(): void {
    for (const watched of this.watched) this.delete(watched);
  }

  makeDue(watched: Watched, version: number): void {
    this.#due.set(watched, Math.max(version, this.#due.get(watched) ?? 0));
  }

  /** No listener runs in the middle of the call that learnt of a commit. */
  callSoon(): void {
    this.#soon ??= setImmediate(() => this.call());
  }

  call(): void {
    this.#soon = undefined;
    this.beforeCalls();
    // Each by itself, so that one that throws costs the others nothing.
    for (const [watched, version] of this.#due) queueMicrotask(() => this.#all.get(watched)?.(version));
    this.#due.clear();
  }
}
