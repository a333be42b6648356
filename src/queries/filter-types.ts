import type { Untyped } from '../values/arguments.js';

type Leaf = string | number | bigint | boolean | null | undefined | Date | RegExp | ArrayBuffer | ArrayBufferView;
type List<Item> = readonly Item[] | ReadonlySet<Item>;
type IsLoose<Type> = 0 extends 1 & Type ? true : unknown extends Type ? true : [Type] extends [never] ? true : false;

/** The records of a collection. */
export type RecordOf<Collection> = 0 extends 1 & Collection
  ? Untyped
  : Collection extends ReadonlyMap<unknown, infer Item>
    ? Item
    : Collection extends List<infer Item>
      ? Item
      : [keyof Collection] extends [never]
        ? Untyped
        : Collection[keyof Collection];

/** A Map would pass for a `ReadonlySet` of its keys, so it is always asked for first. */
type ElementOf<Type> =
  Type extends ReadonlyMap<unknown, unknown> ? never : Type extends List<infer Item> ? Item : never;
type Itself<Type> = Type | ElementOf<Type>;
type Widened<Type> = Type extends string
  ? string
  : Type extends number | bigint
    ? number | bigint
    : Type extends boolean | Date
      ? Type
      : Type extends Uint8Array
        ? Uint8Array
        : never;
type Frozen<Type> = Type extends (infer Item)[] ? readonly Item[] : Type;
type Pattern<Type> = [Extract<Itself<Type>, string | RegExp>] extends [never] ? never : RegExp;
type Sought<Type> = Frozen<Itself<Type>> | null;

/** What can be asked of a field of some type. */
export interface Operators<Type> {
  /** Equals this value, or is a list that holds it. The value is never taken for operators. */
  $eq?: Sought<Type>;
  /** The opposite of `$eq`. */
  $ne?: Sought<Type>;
  /** Is of the same type, and greater. */
  $gt?: Widened<Itself<Type>>;
  /** Is of the same type, and not less. */
  $gte?: Widened<Itself<Type>>;
  /** Is of the same type, and less. */
  $lt?: Widened<Itself<Type>>;
  /** Is of the same type, and not greater. */
  $lte?: Widened<Itself<Type>>;
  /** Matches one of these. */
  $in?: readonly (Sought<Type> | Pattern<Type>)[];
  /** Matches none of these. */
  $nin?: readonly (Sought<Type> | Pattern<Type>)[];
  /** Is there, and not `undefined`. */
  $exists?: boolean;
  /** Is a string that the pattern finds something in. */
  $regex?: [Pattern<Type>] extends [never] ? never : RegExp | string;
  /** Is a list of this length. */
  $size?: [ElementOf<Type>] extends [never] ? never : number;
  /** Matches each of these. */
  $all?: readonly (Sought<Type> | Pattern<Type> | { $elemMatch: Filter<ElementOf<Type>> })[];
  /** Is a list with one element that meets all these conditions. */
  $elemMatch?: [ElementOf<Type>] extends [never] ? never : Filter<ElementOf<Type>>;
  /** Does not meet these. */
  $not?: Operators<Type> | Pattern<Type>;
}

type Criterion<Type> = IsLoose<Type> extends true ? unknown : Sought<Type> | Pattern<Type> | Operators<Type>;

type Field<Path, Type> = { path: Path; type: Type };
/** Paths are checked to this depth. Below it, and below keys that the type leaves open, any passes. */
type Depth = [1, 2, 3, 4];

type Position<Prefix extends string> =
  `${Prefix}${number}` | `${Prefix extends `${infer Path}.` ? Path : ''}[${number}]`;

type FieldsUnder<Type, Prefix extends string, Left> =
  IsLoose<Type> extends true
    ? Field<`${Prefix}${string}`, unknown>
    : Type extends Leaf | ((...args: never[]) => unknown)
      ? never
      : Left extends [unknown, ...infer Fewer]
        ? Type extends ReadonlyMap<unknown, unknown>
          ? Field<`${Prefix}${string}`, unknown>
          : Type extends List<infer Item>
            ?
                | FieldsAt<Item, Position<Prefix>, Fewer>
                | ([ElementOf<Item>] extends [never] ? FieldsUnder<Item, Prefix, Left> : never)
            : string extends keyof Type
              ? Field<`${Prefix}${string}`, unknown>
              : [keyof Type] extends [never]
                ? Field<`${Prefix}${string}`, unknown>
                : {
                    [Key in keyof Type & (string | number)]: FieldsAt<Type[Key], `${Prefix}${Key}`, Fewer>;
                  }[keyof Type & (string | number)]
        : Field<`${Prefix}${string}`, unknown>;

type FieldsAt<Type, Path extends string, Left> = Field<Path, Type> | FieldsUnder<Type, `${Path}.`, Left>;
type Fields<Item> = Extract<FieldsUnder<Item, '', Depth>, Field<string, unknown>>;
type TypeAt<All, Path> = All extends Field<infer Own, infer Type> ? (Path extends Own ? Type : never) : never;
type Criteria<All extends Field<string, unknown>> = { [Path in All['path']]?: Criterion<TypeAt<All, Path>> };

/** A computed key, or one of a `Record`, would have to fit every path that has a pattern. So those may be left out. */
type OrComputed<ByPath> =
  ByPath | { [Path in keyof ByPath as Record<never, never> extends Record<Path, 1> ? never : Path]: ByPath[Path] };

/** Conditions on whole filters. */
export interface Logic<Item> {
  /** All of these hold. */
  $and?: readonly Filter<Item>[];
  /** One of these holds. */
  $or?: readonly Filter<Item>[];
  /** None of these holds. */
  $nor?: readonly Filter<Item>[];
  /** This does not hold. */
  $not?: Filter<Item> | Pattern<Item>;
}

type Beside<Item> = Logic<Item> &
  ([Extract<Item, Leaf | List<unknown>>] extends [never] ? unknown : Omit<Operators<Item>, '$not'>);
type FilterOf<Item> =
  IsLoose<Item> extends true ? { readonly [path: string]: Untyped } : OrComputed<Criteria<Fields<Item>>> & Beside<Item>;
type SortOf<Item> =
  IsLoose<Item> extends true
    ? { readonly [path: string]: 1 | -1 | undefined }
    : OrComputed<{ readonly [Path in Fields<Item>['path']]?: 1 | -1 }>;

/** No value fits a condition on a type parameter. A member of such a condition is judged by the parameter's constraint. */
type ByConstraint<Item> = Item extends unknown ? { filter: FilterOf<Item>; sort: SortOf<Item> } : never;

/** A filter for records of a type, in the manner of MongoDB. */
export type Filter<Item = Untyped> = FilterOf<Item> | ByConstraint<Item>['filter'];

/** The options of `db.find`. */
export interface FindOptions<Item = Untyped> {
  /** Paths, each with 1 for ascending or -1 for descending. The first counts most. */
  sort?: SortOf<Item> | ByConstraint<Item>['sort'];
  /** How many matches to leave out at the start. */
  skip?: number;
  /** How many to give at most. */
  limit?: number;
}
