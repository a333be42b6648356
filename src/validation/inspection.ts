// Puts stored values to their schemas.

import { recordsOf } from '../../engine/contract/records.js';
import { thresholds } from '../../engine/contract/thresholds.js';
import {
  ABSENT,
  type Absent,
  integerKey,
  type Key,
  Ref,
  type Scalar,
  type Value,
} from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { DeepError, type Issue, type Task } from '../../storage/base/index.js';
import { stepsText } from '../handles/paths.js';
import type { Scope } from '../handles/scope.js';
import { asyncSchema, type Rule } from './rules.js';

const SHOWN_ISSUES = 3;
const SHOWN_LENGTH = 200;

/** The way from the root to a value. A key is asked for only for a message, since finding it may take a search. */
export type Way = { above: Way; holder: Ref; key(): Key | Absent } | undefined;

/** A value, and the rule for the place where it stands. */
export interface Subject {
  value: Value;
  rule: Rule;
  way: Way;
}

/** A value that its schema refuses. */
export interface Fault {
  path: string;
  issues: readonly Issue[];
}

function issueText({ message, path = [] }: Issue): string {
  const steps = path.map((step) => (typeof step === 'object' && step !== null ? step.key : step));
  const text = String(message)
    .slice(0, SHOWN_LENGTH)
    .replace(/\p{Cc}/gu, ' ');
  return steps.length > 0 ? `${stepsText(steps)}: ${text}` : text;
}

export function faultText({ path, issues }: Fault): string {
  const more = issues.length > SHOWN_ISSUES ? [`and ${issues.length - SHOWN_ISSUES} more`] : [];
  return `${path || 'the root'} does not fit its schema (${[...issues.slice(0, SHOWN_ISSUES).map(issueText), ...more].join('; ')})`;
}

export function invalid(name: string, fault: Fault): DeepError {
  return Object.assign(new DeepError('DEEP_INVALID', `${faultText(fault)}. Nothing was written to ${name}.`), fault);
}

export class Inspection {
  readonly #waiting: Subject[] = [];

  constructor(
    readonly scope: Scope,
    readonly view: View,
    readonly onFault: (fault: Fault) => void,
    /** The containers that it has been given one by one, by their rules. */
    readonly given = new Map<Rule, Set<number>>(),
  ) {}

  /** The key that a step of a path names in a container. */
  keyIn({ kind }: Ref, step: string): Key | Absent {
    if (kind === 'array') return integerKey(step) < 0 ? ABSENT : Number(step);
    return kind === 'set' ? ABSENT : kind === 'hash' ? this.scope.storeKey(step) : step;
  }

  /** Checks the value itself, sooner or later. */
  add(subject: Subject): void {
    if (subject.rule.schemas.length === 0) return;
    if (this.#waiting.push(subject) >= thresholds.checkedAtOnce) this.finish();
  }

  /** Checks a value and all that has a rule under it. */
  *addAll(subject: Subject): Task<void> {
    const { value: holder, rule, way: above } = subject;
    if (!(holder instanceof Ref && this.given.get(rule)?.has(holder.id))) this.add(subject);
    if (!(holder instanceof Ref)) return;
    for (const [step, below] of rule.named) yield* this.addEntry(holder, this.keyIn(holder, step), below, above);
    if (!rule.every) return;
    let done = 0;
    for (const { values, keyAt } of recordsOf(this.view, holder)) {
      for (const [at, value] of values.entries())
        yield* this.addAll({ value, rule: rule.every, way: { above, holder, key: () => keyAt(at) } });
      done += values.length;
      if (done >= thresholds.checkedAtOnce) yield { phase: 'validate', done };
    }
  }

  /** `addAll` for an entry, if there is one. */
  *addEntry(holder: Ref, key: Key | Absent, rule: Rule, above: Way): Task<void> {
    const found = key === ABSENT ? ABSENT : this.view.get(holder, key);
    const value = holder.kind === 'set' ? (key as Value) : found;
    if (found !== ABSENT) yield* this.addAll({ value: value as Value, rule, way: { above, holder, key: () => key } });
  }

  finish(): void {
    const subjects = this.#waiting.splice(0);
    const refs = subjects.flatMap(({ value }) => (value instanceof Ref ? [value] : []));
    const copies = refs.length > 0 ? this.scope.exporter('whole', this.view).copyAll(refs) : [];
    let next = 0;
    for (const subject of subjects) {
      const { value, way } = subject;
      if (value instanceof Ref) this.#judge(subject, copies[next++]);
      else this.#judge(subject, way?.holder.kind === 'set' ? value : this.scope.fetchValue(value as Scalar));
    }
  }

  #judge({ rule, way }: Subject, plain: unknown): void {
    for (const { path, schema } of rule.schemas) {
      const verdict = schema['~standard'].validate(plain);
      if ('then' in verdict) {
        verdict.then(undefined, () => {});
        throw asyncSchema(path);
      }
      const steps = verdict.issues && this.#stepsOf(way);
      if (steps) this.onFault({ path: stepsText(steps), issues: [...(verdict.issues ?? [])] });
    }
  }

  /** Nothing if the value has left its array again. */
  #stepsOf(way: Way): unknown[] | undefined {
    const steps: unknown[] = [];
    for (let at = way; at; at = at.above) {
      const key = at.key();
      if (key === ABSENT) return undefined;
      steps.unshift(at.holder.kind === 'hash' ? this.scope.fetchKey(key as string) : key);
    }
    return steps;
  }
}
