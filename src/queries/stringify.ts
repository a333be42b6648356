import { types } from 'node:util';
import { chunksOf } from '../../engine/contract/chunks.js';
import { type Element, Hole, Ref, type Scalar } from '../../engine/contract/values.js';
import type { Contents, View } from '../../engine/contract/view.js';
import { viewScopeOf } from '../connection/connection.js';
import { ViewScope } from '../connection/view-scope.js';
import { type Handle, handleOf, refOf } from '../handles/handle.js';
import { isObject } from '../values/arguments.js';
import { JsonText } from './json-text.js';

const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT, COMMA, COLON, SPACE] = Buffer.from('[]{},: ');

type Name = string | number;

interface Source {
  scope: ViewScope;
  view: View;
  /** The containers that are being written, as far as they could be met again. */
  open: Set<number>;
}

const circular = (): TypeError => new TypeError('Converting circular structure to JSON');

const hasToJson = (value: unknown): value is { toJSON(name: string): unknown } =>
  (isObject(value) || typeof value === 'function' || typeof value === 'bigint') &&
  typeof Object(value).toJSON === 'function';

/** The steps of `JSON.stringify`, with stored containers read below their proxies. */
class Stringifier {
  readonly text = new JsonText();
  readonly #hasPlainBuiltIns = !hasToJson(Array.prototype);
  #depth = 0;
  /** The program's objects that are being written. */
  readonly #open = new Set<object>();
  readonly #sources = new Map<ViewScope, Source>();
  /** Of the stored container that is being written. */
  #source!: Source;

  constructor(
    readonly gap: string,
    readonly home: ViewScope,
  ) {}

  /** Returns false, having written nothing, for a value that JSON leaves out. */
  value(given: unknown, name: Name): boolean {
    const value = hasToJson(given) ? given.toJSON(String(name)) : given;
    if (!isObject(value) || types.isBoxedPrimitive(value) || isRawJson(value)) return this.#primitive(value);
    const handle = handleOf(value);
    if (handle && this.#canRead(viewScopeOf(handle), handle)) return this.#stored(handle);
    if (this.#open.has(value)) throw circular();
    this.#open.add(value);
    if (Array.isArray(value)) this.#plainList(value);
    else this.#plainObject(value as Record<string, unknown>, Object.keys(value));
    return this.#open.delete(value);
  }

  #primitive(value: unknown): boolean {
    if (typeof value === 'string') {
      this.text.string(value);
      return true;
    }
    if (typeof value === 'function') return false;
    const json: string | undefined =
      typeof value === 'number' && Number.isFinite(value) ? `${value}` : JSON.stringify(value);
    if (json !== undefined) this.text.raw(json);
    return json !== undefined;
  }

  #plainList(list: unknown[]): void {
    this.#begin(OPEN_LIST);
    const { length } = list;
    for (let index = 0; index < length; index++) {
      this.#separate(index);
      if (!this.value(list[index], index)) this.text.raw('null');
    }
    this.#end(CLOSE_LIST, length);
  }

  #plainObject(object: Record<string, unknown>, names: readonly string[]): void {
    this.#begin(OPEN_OBJECT);
    let count = 0;
    for (const name of names) {
      const start = this.#name(name, count);
      if (this.value(object[name], name)) count++;
      else this.text.length = start;
    }
    this.#end(CLOSE_OBJECT, count);
  }

  /** The other build of this library has refs of its own, and a key filter may change the order of keys. */
  #canRead(scope: ViewScope, { kind }: Ref): boolean {
    return (kind === 'hash' || kind === 'array') && scope instanceof ViewScope && scope.filters.fetchKey === undefined;
  }

  #stored(handle: Handle): true {
    const outer = this.#source;
    const scope = viewScopeOf(handle);
    const source = this.#sources.get(scope) ?? { scope, view: scope.view(), open: new Set() };
    this.#sources.set(scope, source);
    this.#source = source;
    const write = (): true => this.#container(refOf(handle), true);
    if (scope === this.home) write();
    else scope.consistent(source.view, write);
    this.#source = outer;
    return true;
  }

  /** Whether a container can be written with no look for a `toJSON`. */
  #isPlain(ref: Ref): boolean {
    const { scope, view } = this.#source;
    if (ref.kind !== 'hash') return ref.kind === 'array' && this.#hasPlainBuiltIns;
    const { classes } = scope;
    return classes.isEmpty ? this.#hasPlainBuiltIns : !hasToJson(classes.prototypeOf(view.className(ref)));
  }

  #element(element: Element, name: Name): boolean {
    const { scope } = this.#source;
    if (typeof element === 'object' && element instanceof Ref)
      return this.#isPlain(element) ? this.#container(element, false) : this.value(scope.wrap(element), name);
    if (typeof element === 'object' || typeof element === 'bigint' || scope.hasFilters)
      return this.value(scope.fetchValue(element as Scalar), name);
    return this.#primitive(element);
  }

  #container(ref: Ref, isTop: boolean): true {
    const { view, open } = this.#source;
    const isList = ref.kind === 'array';
    const small = view.smallContents?.(ref, true);
    const rest = small ? undefined : chunksOf(view, ref);
    let chunk = small ?? rest?.next().value;
    const mayRepeat = isTop || chunk?.shared;
    if (open.has(ref.id)) throw circular();
    if (mayRepeat) open.add(ref.id);
    this.#begin(isList ? OPEN_LIST : OPEN_OBJECT);
    let count = 0;
    for (; chunk; chunk = rest?.next().value) {
      view.foresee?.(chunk.values.filter((value) => value instanceof Ref));
      count = isList ? this.#elements(chunk, count) : this.#entries(chunk, count);
    }
    this.#end(isList ? CLOSE_LIST : CLOSE_OBJECT, count);
    if (mayRepeat) open.delete(ref.id);
    return true;
  }

  #elements({ values }: Contents, before: number): number {
    let index = before;
    for (let at = 0; at < values.length; at++) {
      const element = values[at];
      for (let left = element instanceof Hole ? element.count : 1; left > 0; left--, index++) {
        this.#separate(index);
        if (element instanceof Hole || !this.#element(element, index)) this.text.raw('null');
      }
    }
    return index;
  }

  #entries({ keys, values }: Contents, before: number): number {
    let count = before;
    for (let at = 0; at < values.length; at++) {
      const start = this.#name(keys[at] as string, count);
      if (this.#element(values[at], keys[at] as string)) count++;
      else this.text.length = start;
    }
    return count;
  }

  #begin(bracket: number): void {
    this.text.char(bracket);
    this.#depth++;
  }

  #end(bracket: number, count: number): void {
    this.#depth--;
    if (count > 0) this.#separate(0);
    this.text.char(bracket);
  }

  #separate(before: number): void {
    if (before > 0) this.text.char(COMMA);
    if (this.gap !== '') this.text.raw(`\n${this.gap.repeat(this.#depth)}`);
  }

  /** Returns where the entry starts, in case it has to be taken back. */
  #name(name: string, before: number): number {
    const { text } = this;
    const start = text.length;
    this.#separate(before);
    text.string(name);
    text.char(COLON);
    if (this.gap !== '') text.char(SPACE);
    return start;
  }
}

const isRawJson = (value: object): boolean => Reflect.get(JSON, 'isRawJSON')?.(value) === true;

/** The arguments of `db.stringify`. A value that is `undefined` by accident, as from `findOne`, must not mean the root. */
export function valueAndSpace(given: readonly unknown[], root: unknown): [value: unknown, space: unknown] {
  const [value, second, third] = given;
  if (second === undefined || second === null) return [given.length === 0 ? root : value, third];
  if (typeof second === 'function' || Array.isArray(second) || third !== undefined)
    throw new TypeError('stringify() takes a value and a space, and no replacer. For one, use JSON.stringify.');
  return [value === undefined ? root : value, second];
}

export function stringify(scope: ViewScope, value: unknown, space: unknown): string | undefined {
  // `JSON.stringify` itself says what `space` comes to.
  const gap = JSON.stringify([0], null, space as number).slice(2, -3);
  const handle = handleOf(value);
  const write = (): string | undefined => {
    const stringifier = new Stringifier(gap, scope);
    return stringifier.value(value, '') ? stringifier.text.toString() : undefined;
  };
  scope.ties.atBoundary();
  return scope.consistent(scope.view(), write, handle?.scope === scope ? refOf(handle) : scope.connection.engine.root);
}
