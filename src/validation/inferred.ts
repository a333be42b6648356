import type { Untyped } from '../values/arguments.js';
import type { Schema } from './rules.js';

/** Nothing is transformed, so what is stored is what a schema takes. */
type InputOf<Given> = Given extends Schema<infer Input> ? Input : Untyped;

type IsUntyped<Type> = 0 extends 1 & Type ? true : false;
type FirstStep<Path> = Path extends `${infer Step}.${string}` ? Step : Path;

type Under<Rules, Step> = {
  [Path in keyof Rules as Path extends Step
    ? ''
    : Path extends `${Step & string}.${infer Rest}`
      ? Rest
      : never]: Rules[Path];
};

type EveryEntry<Base, Rules> =
  IsUntyped<Base> extends true
    ? Record<string, Validated<Untyped, Rules>>
    : Base extends readonly (infer Item)[]
      ? Validated<Item, Rules>[]
      : Base extends Map<infer Key, infer Item>
        ? Map<Key, Validated<Item, Rules>>
        : Base extends Set<infer Item>
          ? Set<Validated<Item, Rules>>
          : Base extends Iterable<unknown>
            ? Base
            : Record<string, Validated<Base[keyof Base], Rules>>;

type Named<Base, Rules> = {
  [Step in FirstStep<keyof Rules> & string]: Validated<
    Step extends keyof Base ? Base[Step] : Untyped,
    Under<Rules, Step>
  >;
};

/** `Base`, with the types of schemas at their paths. The defaults tell an array from an object. */
export type Validated<Base, Rules> = [keyof Rules] extends [never]
  ? Base
  : string extends keyof Rules
    ? Base
    : '' extends keyof Rules
      ? InputOf<Rules['']>
      : '*' extends FirstStep<keyof Rules>
        ? EveryEntry<Base, Under<Rules, '*'>>
        : IsUntyped<Base> extends true
          ? Named<Base, Rules> & Record<string, Untyped>
          : Base extends Iterable<unknown>
            ? Base
            : Named<Base, Rules> & {
                [Key in keyof Base as Key extends FirstStep<keyof Rules> ? never : Key]: Base[Key];
              };
