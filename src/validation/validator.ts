import type { Engine } from '../../engine/contract/engine.js';
import { thresholds } from '../../engine/contract/thresholds.js';
import type { View, Writer } from '../../engine/contract/view.js';
import { finish, hasCode, type Task, unlessFailed } from '../../storage/base/index.js';
import type { Scope } from '../handles/scope.js';
import { inspectChanges } from './affected.js';
import { Changes, NotingWriter } from './changes.js';
import { type Fault, faultText, Inspection, invalid } from './inspection.js';
import type { Rule } from './rules.js';

const MOST_PROBLEMS = 100;

/** Holds one connection's commits to its schemas. */
export class Validator {
  readonly #changes = new WeakMap<View, Changes>();
  /** The size from which a transaction's changes are next checked early. */
  readonly #limits = new WeakMap<Changes, number>();
  /** The view in which a statement is running. */
  #busy: View | undefined;

  constructor(
    readonly rules: Rule,
    readonly engine: Engine,
    /** Whether the live view has an exclusive transaction open. */
    readonly isExclusive: () => boolean,
  ) {}

  noting(scope: Scope, view: View, target: Writer): Writer {
    return new NotingWriter(target, this.#changesOf(view), scope.writes);
  }

  /** Runs a statement, and checks it if it is a commit of its own. */
  statement<Result>(scope: Scope, view: View, work: () => Result): Result {
    const outer = this.#busy;
    if (outer === view) return work();
    const commits = view === this.engine.live && !this.isExclusive();
    if (commits) this.forget(view);
    else this.#checkEarly(scope, view);
    this.#busy = view;
    try {
      const result = work();
      if (commits) this.check(scope, view);
      return result;
    } finally {
      this.#busy = outer;
      if (commits) this.forget(view);
    }
  }

  /** Throws unless all that a view has changed fits its schemas. */
  check(scope: Scope, view: View): void {
    const changes = this.#changes.get(view);
    if (changes?.size) inspectChanges(this.#strict(scope, view), this.engine.root, this.rules, changes);
  }

  checkAll(scope: Scope, view: View): void {
    finish(this.#inspectAll(this.#strict(scope, view)));
  }

  /** A sentence for each stored value that does not fit. */
  *problems(scope: Scope): Task<string[]> {
    const problems: string[] = [];
    let count = 0;
    const note = (fault: Fault): void => {
      if (count++ < MOST_PROBLEMS) problems.push(`The value at ${faultText(fault)}.`);
    };
    const view = this.engine.snapshot();
    try {
      yield* this.#inspectAll(new Inspection(scope, view, note));
    } finally {
      view.discard();
    }
    return count > MOST_PROBLEMS
      ? [...problems, `${count - MOST_PROBLEMS} more values do not fit their schemas.`]
      : problems;
  }

  /** A savepoint is known by the count of writes at its start. */
  begun(view: View, start: number): void {
    this.#changesOf(view).begin(start);
  }

  ended(view: View, start: number, isKept: boolean): void {
    this.#changes.get(view)?.end(start, isKept);
  }

  forget(view: View): void {
    this.#changes.delete(view);
  }

  forked(view: View, fork: View): void {
    const changes = this.#changes.get(view);
    if (changes) this.#changes.set(fork, changes.copy());
  }

  recover(): void {
    this.#busy = undefined;
    this.forget(this.engine.live);
  }

  #changesOf(view: View): Changes {
    const changes = this.#changes.get(view) ?? new Changes();
    this.#changes.set(view, changes);
    return changes;
  }

  /** What fits now can only cease to by another change. What does not may yet be mended, and is kept. */
  #checkEarly(scope: Scope, view: View): void {
    const changes = this.#changes.get(view);
    if (!changes || changes.size <= (this.#limits.get(changes) ?? thresholds.uncheckedChanges)) return;
    const fits = unlessFailed(
      () => [this.check(scope, view)],
      (error) => hasCode(error, 'DEEP_INVALID'),
    );
    if (fits) changes.drop();
    this.#limits.set(changes, Math.max(2 * changes.size, thresholds.uncheckedChanges));
  }

  *#inspectAll(inspection: Inspection): Task<void> {
    yield* inspection.addAll({ value: this.engine.root, rule: this.rules, way: undefined });
    inspection.finish();
  }

  #strict(scope: Scope, view: View): Inspection {
    return new Inspection(scope, view, (fault) => {
      throw invalid(this.engine.name, fault);
    });
  }
}
