import type { View } from '../../engine/contract/view.js';
import type { Scope } from '../handles/scope.js';

/** A counter that moves whenever a scope may show other data: after a write, a change of view, or another's commit. */
export class Epoch {
  #count = 0;
  #view: View | undefined;
  #writes = 0;
  #version = 0;
  readonly #scope: Scope;

  constructor(scope: Scope) {
    this.#scope = scope;
  }

  now(): number {
    const { engine } = this.#scope.connection;
    const view = this.#scope.view();
    const version = view === engine.live ? engine.version() : 0;
    if (view !== this.#view || this.#scope.writes !== this.#writes || version !== this.#version) {
      this.#view = view;
      this.#writes = this.#scope.writes;
      this.#version = version;
      this.#count++;
    }
    return this.#count;
  }
}
