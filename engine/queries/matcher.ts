// What a filter means, for every engine.

import { ABSENT, integerKey, Ref } from '../contract/values.js';
import { isList } from '../indexes/catalog/record-fields.js';
import type { Test } from './field-reader.js';
import { LiteralSet } from './literal-set.js';
import { compareWithin, Type, typeOf } from './order.js';
import { type Check, Composite, type Condition, type Literal, type Path } from './query.js';

type Among = Check & { is: 'among' };

export function compile(condition: Condition): Test {
  if (condition.is === 'at') return along(condition.path, testFor(condition.check));
  if (condition.is === 'either') return either(condition.path, condition.spelt, testFor(condition.check));
  if (condition.is === 'not') {
    const part = compile(condition.part);
    return (fields, value) => !part(fields, value);
  }
  const parts = condition.parts.map(compile);
  if (parts.length === 1) return parts[0];
  const decisive = condition.is === 'any';
  return (fields, value) => {
    for (let at = 0; at < parts.length; at++) if (parts[at](fields, value) === decisive) return decisive;
    return !decisive;
  };
}

/** Whether any value at the end of a path passes. A name that meets a list goes on in each object in it. */
export function along(path: Path, last: Test): Test {
  return path.reduceRight((next: Test, name): Test => {
    const position = integerKey(name);
    const inside: Test = (fields, holder) => next(fields, fields.step(holder, name, position));
    if (position >= 0) return inside;
    const inElement: Test = (fields, element) => element instanceof Ref && !isList(element) && inside(fields, element);
    return (fields, holder) =>
      isList(holder) ? fields.some(holder, inElement) : next(fields, fields.step(holder, name, -1));
  }, last);
}

function either(path: Path, spelt: Path, last: Test): Test {
  const [hasPath, hasSpelt] = [path, spelt].map((own) => along(own, testFor({ is: 'present' })));
  const [atPath, atSpelt] = [along(path, last), along(spelt, last)];
  return (fields, value) => (hasSpelt(fields, value) && !hasPath(fields, value) ? atSpelt : atPath)(fields, value);
}

function testFor(check: Check): Test {
  switch (check.is) {
    case 'among':
      return orAnyElement(among(check));
    case 'beyond':
      return orAnyElement(beyond(check));
    case 'present':
      return (_fields, value) => value !== ABSENT && value !== undefined;
    case 'sized':
      return ({ data }, value) => isList(value) && data.size(value) === check.size;
    case 'holding': {
      const test = compile(check.condition);
      const inContainer: Test = (fields, element) => element instanceof Ref && test(fields, element);
      return (fields, value) => isList(value) && fields.some(value, check.ofContainers ? inContainer : test);
    }
  }
}

function orAnyElement(test: Test): Test {
  return (fields, value) => test(fields, value) || (isList(value) && fields.some(value, test));
}

function beyond({ value: bound, side, inclusive }: Check & { is: 'beyond' }): Test {
  const type = typeOf(bound);
  const least = inclusive ? 0 : Number.MIN_VALUE;
  return (_fields, value) => typeOf(value) === type && side * compareWithin(type, value, bound) >= least;
}

/** A bigint that a number can hold exactly stands as that number. */
const asNumber = (value: unknown): unknown =>
  typeof value === 'bigint' && Number.isFinite(Number(value)) && BigInt(Number(value)) === value
    ? Number(value)
    : value;

function among({ values, patterns }: Among): Test {
  const [only] = values;
  if (typeof only === 'string' && values.length === 1 && patterns.length === 0)
    return (_fields, value) => value === only;
  const primitives = new Set<unknown>();
  const times = new Set<number>();
  const containers: Literal[] = [];
  const others: Literal[] = [];
  for (const value of values) {
    if (value instanceof Composite || value instanceof Ref) containers.push(value);
    else if (typeOf(value) === Type.Null) primitives.add(null).add(undefined).add(ABSENT);
    else if (typeOf(value) === Type.Date) times.add(Number(value));
    else if (typeof value === 'object') others.push(value);
    else primitives.add(asNumber(value));
  }
  const [containerSet, otherSet] = [new LiteralSet(containers), new LiteralSet(others)];
  return (fields, value) => {
    if (typeof value === 'string') return primitives.has(value) || patterns.some((pattern) => pattern.test(value));
    if (typeof value !== 'object' || value === null) return primitives.has(asNumber(value));
    if (value instanceof Ref) return containerSet.has(fields, value);
    return typeOf(value) === Type.Date ? times.has(Number(value)) : otherSet.has(fields, value);
  };
}
