import type { View } from '../../engine/contract/view.js';
import type { Scope } from '../handles/scope.js';

/** A counter that moves whenever a scope may show other data: after a write, a change of view, or another's commit. */
export class Epoch {
  private count = 0;
  private view: View | undefined;
  private writes = 0;
  private version = 0;

  constructor(private readonly scope: Scope) {}

  now(): number {
    const { scope } = this;
    const { engine } = scope.connection;
    const view = scope.view();
    const version = view === engine.live ? engine.version() : 0;
    if (view !== this.view || scope.writes !== this.writes || version !== this.version) {
      this.view = view;
      this.writes = scope.writes;
      this.version = version;
      this.count++;
    }
    return this.count;
  }
}
