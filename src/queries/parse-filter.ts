import { Type, typeOf } from '../../engine/queries/order.js';
import type { Check, Comparable, Condition, Path } from '../../engine/queries/query.js';
import { isRegExp } from '../../storage/platform/index.js';
import { shown } from '../values/arguments.js';
import { keysOfPath } from '../values/field-paths.js';
import { anyOf } from './alternatives.js';
import { isPlainObject, type Literals } from './literals.js';

const LOGICAL = ['$and', '$or', '$nor'];
const OPERATORS = '$eq $ne $gt $gte $lt $lte $in $nin $exists $regex $size $all $elemMatch $not'.split(' ');
const ORDERED = [Type.Null, Type.NaN, Type.Number, Type.Text, Type.Bytes, Type.Boolean, Type.Date];

/** A path, and if it has positions in brackets, its other reading: as keys that really have them. */
type Place = [path: Path] | [path: Path, spelt: Path];

const isOperator = (name: string): boolean => name.startsWith('$');
const at = ([path, spelt]: Place, check: Check): Condition =>
  spelt ? { is: 'either', path, spelt, check } : { is: 'at', path, check };
const not = (part: Condition): Condition => ({ is: 'not', part });
const allOf = (parts: Condition[]): Condition => (parts.length === 1 ? parts[0] : { is: 'all', parts });
const hasOperators = (value: unknown): value is Record<string, unknown> =>
  isPlainObject(value) && Object.keys(value).some(isOperator);

/** A pattern that keeps no position between two tests. */
const stateless = ({ source, flags }: RegExp): RegExp => new RegExp(source, flags.replace(/[gy]/g, ''));

export function placeNamed(literals: Literals, name: string, level = 0): Place {
  const spelt = name.includes('.') ? name.split('.') : [name];
  const path = name.includes('[') ? keysOfPath(name) : spelt;
  literals.checkLevel(level + path.length - 1);
  return path === spelt || path.join('.') === name ? [path] : [path, spelt];
}

/** Checks a filter, and turns it into a condition. */
export class FilterParser {
  constructor(readonly literals: Literals) {}

  /** An operator that stands in the place of a path judges the record itself. */
  filter(filter: unknown, level = 1): Condition {
    const { literals } = this;
    if (!isPlainObject(filter))
      throw literals.mistake(`a filter is an object, such as { age: { $gt: 30 } }, not ${shown(filter)}.`);
    literals.checkLevel(level);
    const names = Object.keys(filter);
    if (names.length === 0) literals.countTerm();
    return allOf(
      names.map((name) => {
        const value = filter[name];
        if (LOGICAL.includes(name)) return this.#logical(name, value, level);
        if (name === '$not' && !isRegExp(value)) return not(this.filter(value, level + 1));
        if (isOperator(name)) return this.#operator([[]], name, value, level);
        return this.#field(placeNamed(literals, name, level), value, level);
      }),
    );
  }

  #logical(name: string, operand: unknown, level: number): Condition {
    const parts = this.literals.list(name, operand).map((part) => this.filter(part, level + 1));
    if (name === '$and') return allOf(parts);
    return name === '$or' ? anyOf(parts) : not(anyOf(parts));
  }

  #field(place: Place, value: unknown, level: number): Condition {
    if (!hasOperators(value)) return this.#among(place, [value], level);
    this.literals.checkLevel(level + 1);
    return allOf(Object.keys(value).map((name) => this.#operator(place, name, value[name], level + 1)));
  }

  #operator(place: Place, name: string, operand: unknown, level: number): Condition {
    const { literals } = this;
    switch (name) {
      case '$eq':
      case '$ne': {
        const equal = at(place, { is: 'among', values: [literals.copy(operand, level)], patterns: [] });
        return name === '$eq' ? equal : not(equal);
      }
      case '$gt':
      case '$gte':
      case '$lt':
      case '$lte':
        return at(place, this.#beyond(name, operand, level));
      case '$in':
        return this.#among(place, literals.list(name, operand), level);
      case '$nin':
        return not(this.#among(place, literals.list(name, operand), level));
      case '$all': {
        const parts = literals.list(name, operand).map((item) => this.#listed(place, item, level));
        return parts.length > 0 ? allOf(parts) : { is: 'any', parts };
      }
      case '$not':
        if (isRegExp(operand) || hasOperators(operand)) return not(this.#field(place, operand, level));
        throw literals.mistake(`$not takes operators or a pattern, not ${shown(operand)}. For a value, use $ne.`);
      case '$elemMatch': {
        const ofContainers = !isPlainObject(operand) || !this.#judgesItself(operand);
        return at(place, { is: 'holding', condition: this.filter(operand, level + 1), ofContainers });
      }
      case '$regex':
        return this.#among(place, [this.#pattern(operand)], level);
      case '$exists':
        literals.countTerm();
        if (operand === true || operand === 1) return at(place, { is: 'present' });
        if (operand === false || operand === 0) return not(at(place, { is: 'present' }));
        throw literals.mistake(`$exists takes true or false, not ${shown(operand)}.`);
      case '$size':
        literals.countTerm();
        if (Number.isInteger(operand) && Number(operand) >= 0) return at(place, { is: 'sized', size: Number(operand) });
        throw literals.mistake(`$size takes a whole number, not ${shown(operand)}.`);
      default:
        throw literals.mistake(unknownOperator(name));
    }
  }

  /** Whether a filter names no field anywhere, so that it makes sense for elements that are not objects. */
  #judgesItself(filter: Record<string, unknown>, level = 1): boolean {
    this.literals.checkLevel(level);
    const partsOf = (name: string): unknown[] =>
      name === '$not' || LOGICAL.includes(name) ? [filter[name]].flat().slice(0, 1) : [];
    const names = Object.keys(filter);
    return (
      names.length > 0 &&
      names.every(isOperator) &&
      partsOf(names[0]).every((part) => !isPlainObject(part) || this.#judgesItself(part, level + 1))
    );
  }

  #listed(place: Place, item: unknown, level: number): Condition {
    const isSearch = hasOperators(item) && Object.keys(item).join() === '$elemMatch';
    return isSearch ? this.#field(place, item, level) : this.#among(place, [item], level);
  }

  #among(place: Place, items: readonly unknown[], level: number): Condition {
    const copies = items.map((item) => this.literals.copy(item, level));
    const patterns = copies.filter(isRegExp);
    const values = patterns.length > 0 ? copies.filter((copy) => !isRegExp(copy)) : copies;
    return at(place, { is: 'among', values, patterns: patterns.map(stateless) });
  }

  #beyond(name: string, operand: unknown, level: number): Check {
    const value = operand === undefined ? undefined : this.literals.copy(operand, level);
    if (value === undefined || !ORDERED.includes(typeOf(value)))
      throw this.literals.mistake(
        `${name} takes a number, string, valid date, boolean or bytes, not ${shown(operand)}.`,
      );
    return { is: 'beyond', value: value as Comparable, side: name[1] === 'g' ? 1 : -1, inclusive: name.endsWith('e') };
  }

  #pattern(operand: unknown): RegExp {
    if (isRegExp(operand)) return operand;
    if (typeof operand !== 'string')
      throw this.literals.mistake(`$regex takes a pattern or a string, not ${shown(operand)}.`);
    try {
      return new RegExp(operand);
    } catch {
      throw this.literals.mistake(`$regex can't take ${shown(operand)}, which is no valid pattern.`);
    }
  }
}

function unknownOperator(name: string): string {
  if (!isOperator(name))
    return `${shown(name)} stands among operators. To compare with such an object, put it under $eq.`;
  if (LOGICAL.includes(name)) return `${name} joins whole filters, and can't stand under a path.`;
  const hint = name === '$options' ? ' Give $regex a RegExp with flags.' : '';
  return `there is no operator ${shown(name)}.${hint} The operators are ${[...OPERATORS, ...LOGICAL].join(' ')}.`;
}
