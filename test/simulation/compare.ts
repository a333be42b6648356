import assert from 'node:assert/strict';
import { inspect, isDeepStrictEqual } from 'node:util';
import { classNameOf, SortedMap } from '../../src/index.js';
import { entriesOf, type Graph, get, has, isLink, type Link } from './model/graph.js';

export const shown = (value) => inspect(value, { depth: 2, maxStringLength: 40, maxArrayLength: 8, breakLength: 200 });

function kindOf(value) {
  if (typeof value !== 'object' || value === null) return typeof value;
  if (Array.isArray(value)) return 'array';
  if (value instanceof Map) return value instanceof SortedMap ? 'sorted' : 'map';
  return value instanceof Set ? 'set' : 'hash';
}

/** Compares what the database gave with the model. Each link must stand for one object, and each object for one link. */
export class Comparison {
  readonly objects = new Map<Link, unknown>();
  private readonly places = new Map<unknown, string>();

  constructor(private readonly graph: Graph) {}

  /** Goes through the lists that calls return, but not into containers. */
  value(actual, expected, where: string): this {
    if (isLink(expected)) this.pair(actual, expected, where);
    else if (Array.isArray(expected) && Array.isArray(actual) && actual.length === expected.length) {
      for (const [at, item] of expected.entries()) this.value(actual[at], item, `${where}[${at}]`);
    } else if (!Object.is(actual, expected) && !isDeepStrictEqual(actual, expected)) {
      assert.fail(`${where} is ${shown(actual)}, but the model has ${shown(expected)}`);
    }
    return this;
  }

  /** Goes into the containers met so far, and those in them, up to `limit` in all. */
  contents(limit = Infinity): this {
    let left = limit;
    for (const [link, actual] of this.objects) if (left-- > 0) this.container(actual, link);
    return this;
  }

  private pair(actual, link: Link, where: string): void {
    if (this.objects.has(link)) {
      if (this.objects.get(link) === actual) return;
      assert.fail(`${where} should be the same object as ${this.places.get(this.objects.get(link))}`);
    }
    if (kindOf(actual) !== link.kind) assert.fail(`${where} is ${shown(actual)}, but the model has a ${link.kind}`);
    if (this.places.has(actual)) assert.fail(`${where} should not be the same object as ${this.places.get(actual)}`);
    this.objects.set(link, actual);
    this.places.set(actual, where);
  }

  private container(actual, link: Link): void {
    const where = this.places.get(actual);
    const model = this.graph.at(link);
    assert.ok(model, `${where} shows a container that this version doesn't have`);
    const [listed, expected] = [entriesOf(actual), entriesOf(model)];
    this.value(classNameOf(actual), link.className, `the class of ${where}`);
    this.value(listed.length, expected.length, `the number of entries in ${where}`);
    if (link.kind !== 'hash')
      this.value(actual.size ?? actual.length, model.size ?? model.length, `the size of ${where}`);
    for (const [at, [key, value]] of expected.entries()) {
      const place = `${where}.${typeof key === 'object' ? `<${at}>` : String(key).slice(0, 24)}`;
      this.value(listed[at][0], key, `the key of ${place}`);
      this.value(listed[at][1], value, place);
      this.value(get(actual, listed[at][0]), value, `a look-up of ${place}`);
      if (value === undefined) assert.ok(has(actual, listed[at][0]), `a look-up misses ${place}`);
    }
  }
}

/** The `DeepError` that `action` must throw. */
export function assertRefused(action: () => unknown, code: string, what: string): void {
  if (refusalOf(action, code) === undefined) assert.fail(`${what} should have been ${code}`);
}

/** Catches only an error with this code. */
export function refusalOf(action: () => unknown, code: string) {
  try {
    action();
    return undefined;
  } catch (error) {
    if (error?.code !== code) throw error;
    return error;
  }
}
