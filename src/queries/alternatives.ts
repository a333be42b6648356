import type { Condition, Literal } from '../../engine/queries/query.js';

/** `$or`. The equalities on one path become one `$in`, which takes one look at a record, and can use an index. */
export function anyOf(alternatives: readonly Condition[]): Condition {
  const lists = new Map<string, { values: Literal[]; patterns: RegExp[] }>();
  const parts: Condition[] = [];
  for (const part of alternatives.flatMap((one) => (one.is === 'any' ? one.parts : one))) {
    if (!('check' in part) || part.check.is !== 'among') {
      parts.push(part);
      continue;
    }
    const place = JSON.stringify(part.is === 'at' ? part.path : part.spelt) + part.is;
    const list = lists.get(place) ?? { values: [], patterns: [] };
    if (!lists.has(place)) parts.push({ ...part, check: { is: 'among', ...list } });
    lists.set(place, list);
    for (const value of part.check.values) list.values.push(value);
    for (const pattern of part.check.patterns) list.patterns.push(pattern);
  }
  return parts.length === 1 ? parts[0] : { is: 'any', parts };
}
