// Types that refuse a mistake only where they can prove it, so that loosely typed and generic programs still compile.

import type { SortedKey } from '../sorted/keys.js';
import type { SortedMap } from '../sorted/sorted-map.js';
import type { Untyped } from '../values/arguments.js';

type Leaf =
  string | number | bigint | boolean | symbol | null | undefined | Date | RegExp | ArrayBuffer | ArrayBufferView;
type IsUntyped<Type> = 0 extends 1 & Type ? true : unknown extends Type ? true : false;

/** An array of a snapshot. It passes for an ordinary one, but its writing methods can't be called. */
export interface SnapshotArray<Item> extends Array<Item> {
  readonly [index: number]: Item;
  readonly length: number;
  push(this: never, ...items: Item[]): number;
  unshift(this: never, ...items: Item[]): number;
  pop(this: never): Item | undefined;
  shift(this: never): Item | undefined;
  splice(this: never, start: number, count?: number, ...items: Item[]): Item[];
  sort(this: never, compare?: (a: Item, b: Item) => number): this;
  reverse(this: never): Item[];
  fill(this: never, item: Item, start?: number, end?: number): this;
  copyWithin(this: never, target: number, start: number, end?: number): this;
}

/** The same for a Map. */
export interface SnapshotMap<Key, Item> extends Map<Key, Item> {
  set(this: never, key: Key, item: Item): this;
  delete(this: never, key: Key): boolean;
  clear(this: never): void;
}

/** The same for a SortedMap. */
export interface SnapshotSortedMap<Key extends SortedKey, Item> extends SortedMap<Key, Item> {
  set(this: never, key: Key, item: Item): this;
  delete(this: never, key: Key): boolean;
  clear(this: never): void;
}

/** The same for a Set. */
export interface SnapshotSet<Item> extends Set<Item> {
  add(this: never, item: Item): this;
  delete(this: never, item: Item): boolean;
  clear(this: never): void;
}

type Same<A, B> = [A, B] extends [B, A] ? true : false;
/** Tuples, subclasses and classes with private members stay as they are, since a mapped type would not pass for them. */
type IsRecord<Type> = Type extends Leaf | Iterable<unknown> | ((...args: never[]) => unknown)
  ? false
  : { [Key in keyof Type]: Type[Key] } extends Type
    ? true
    : false;

/** Data as a snapshot shows it. */
export type ReadOnly<Type> =
  IsUntyped<Type> extends true
    ? Type
    : Type extends (infer Item)[]
      ? Same<Type, Item[]> extends true
        ? SnapshotArray<ReadOnly<Item>>
        : Type
      : Type extends Map<infer Key, infer Item>
        ? Same<Type, Map<Key, Item>> extends true
          ? SnapshotMap<Key, ReadOnly<Item>>
          : Type extends SortedMap<infer Key, infer Item>
            ? SnapshotSortedMap<Key, ReadOnly<Item>>
            : Type
        : Type extends Set<infer Item>
          ? SnapshotSet<Item>
          : IsRecord<Type> extends true
            ? { readonly [Key in keyof Type]: ReadOnly<Type[Key]> }
            : Type;

/** The type of a plain copy of what a snapshot shows. */
export type Writable<Type> =
  IsUntyped<Type> extends true
    ? Type
    : Type extends (infer Item)[]
      ? Same<Type, Item[]> extends true
        ? Writable<Item>[]
        : Type
      : Type extends Map<infer Key, infer Item>
        ? Same<Type, Map<Key, Item>> extends true
          ? Map<Key, Writable<Item>>
          : Type extends SortedMap<infer Key, infer Item>
            ? SortedMap<Key, Writable<Item>>
            : Type
        : Type extends Set<infer Item>
          ? Set<Item>
          : IsRecord<Type> extends true
            ? { -readonly [Key in keyof Type]: Writable<Type[Key]> }
            : Type;

/** `unknown` for a type that is known. With a type parameter it stays undecided, and an overload that asks is skipped. */
export type Known<Type> = [Type] extends [infer _] ? unknown : never;

/**
 * The `this` of a method whose arguments are checked. A verdict of `any` does not fit, and `never` does. One that is
 * undecided, because of a type parameter, counts as its other branch, and so fits too.
 */
// biome-ignore lint/suspicious/noConfusingVoidType: it is the `this` of a bound method
export type Provided<Verdict> = { readonly argumentCheck?: (verdict: Verdict) => void; toString(): string } | void;

type ValueAt<Container, Key> =
  Container extends ReadonlyMap<unknown, infer Item>
    ? Item
    : Key extends keyof Container
      ? Container[Key]
      : Container extends Record<string, infer Item>
        ? string extends keyof Container
          ? Item
          : unknown
        : unknown;
type MayBeNumber<Type> = Type extends number | bigint ? true : number extends Type ? true : never;

export type KeyHoldsANumber<Container, Key> = true extends MayBeNumber<ValueAt<Container, Key>> ? never : Untyped;

type Segments<Path> = Path extends string
  ? Path extends `${infer Before}[${infer Index}]${infer After}`
    ? Segments<`${Before extends '' ? '' : `${Before}.`}${Index}${After}`>
    : Path extends `${infer First}.${infer Rest}`
      ? [First, ...Segments<Rest>]
      : [Path]
  : Path;

/** Has `true` among its members if some record may have the path. */
type Leads<Type, Steps> = Steps extends readonly [infer Step extends string | number, ...infer Rest]
  ? IsUntyped<Type> extends true
    ? true
    : Type extends Leaf
      ? never
      : Type extends ReadonlyMap<unknown, infer Item>
        ? Leads<Item, Rest>
        : Type extends readonly (infer Item)[] | ReadonlySet<infer Item>
          ? Leads<Item, Step extends number | `${number}` ? Rest : Steps> | (string extends Step ? true : never)
          : [keyof Type] extends [never]
            ? true
            : { [Key in keyof Type]-?: Names<Key, Step> extends true ? Leads<Type[Key], Rest> : never }[keyof Type]
  : true;
type Names<Key, Step extends string | number> = Key extends string | number
  ? `${Step}` extends `${Key}`
    ? true
    : `${Key}` extends `${Step}`
      ? true
      : false
  : false;

export type PathIsInTheRecord<Item, Path> = string extends Path
  ? never
  : true extends Leads<Item, Segments<Path>> | ([Item] extends [never] ? true : never)
    ? never
    : Untyped;

type Identical<A, B> =
  (<Probe>() => Probe extends A ? 1 : 2) extends <Probe>() => Probe extends B ? 1 : 2 ? true : false;

/** Has an overload take only what a snapshot shows, so that all other types stay exactly as they are. */
export type IfReadOnly<Type> = Identical<Type, Writable<Type>> extends true ? never : unknown;
