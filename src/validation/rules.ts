import type { Issue } from '../../storage/base/index.js';
import { shown } from '../values/arguments.js';
import { keysOfPath } from '../values/field-paths.js';

/** What is used of a [Standard Schema](https://standardschema.dev), such as one of zod, valibot or arktype. */
export interface Schema<Input = unknown> {
  /** The standard's members. */
  readonly '~standard': {
    /** Checks a value. */
    readonly validate: (value: unknown) => Verdict | Promise<Verdict>;
    /** Only for the types. */
    readonly types?: { readonly input: Input } | undefined;
  };
}

type Verdict = { readonly issues?: readonly Issue[] | undefined; readonly value?: unknown };

/** Schemas by path, in which `*` stands for every entry. */
export type Schemas = Readonly<Record<string, Schema>>;

/** The paths that have schemas, as a tree. */
export class Rule {
  readonly schemas: { path: string; schema: Schema }[] = [];
  readonly named = new Map<string, Rule>();
  every: Rule | undefined;

  below(step: string): Rule {
    if (step === '*') {
      this.every ??= new Rule();
      return this.every;
    }
    if (!this.named.has(step)) this.named.set(step, new Rule());
    return this.named.get(step) as Rule;
  }
}

export function asyncSchema(path: string): TypeError {
  const why = 'is async, or threw an error of its own';
  return new TypeError(`The schema for ${shown(path)} ${why}. A commit can't wait: use one that answers at once.`);
}

/** Nothing where there is no schema. */
export function rulesOf(given: Schemas | undefined): Rule | undefined {
  if (given && '~standard' in given)
    throw new TypeError("validate takes schemas by path, as in { 'users.*': schema }. The root's path is ''.");
  let root: Rule | undefined;
  for (const [path, schema] of Object.entries(given ?? {})) {
    if (typeof schema?.['~standard']?.validate !== 'function')
      throw new TypeError(`validate: ${shown(path)} needs a Standard Schema, such as zod's, not ${shown(schema)}.`);
    if ('async' in schema && schema.async === true) throw asyncSchema(path);
    const steps = path === '' ? [] : keysOfPath(path.replace(/\[\*\]/g, (_, at) => (at === 0 ? '*' : '.*')));
    if (steps.some((step) => step === '' || (step !== '*' && step.includes('*'))))
      throw new TypeError(`validate: ${shown(path)} is no path. Write keys and * between dots, as in 'users.*'.`);
    root ??= new Rule();
    steps.reduce((rule, step) => rule.below(step), root).schemas.push({ path, schema });
  }
  return root;
}
