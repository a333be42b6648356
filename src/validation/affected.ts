// From the containers that were written to, up through their parents, to the values that have schemas.

import { isDeepStrictEqual } from 'node:util';
import { recordsOf } from '../../engine/contract/records.js';
import { ABSENT, type Absent, type Key, Ref, sameRef, type Value } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { finish, isStale, unlessFailed } from '../../storage/base/index.js';
import type { Change, Changes } from './changes.js';
import type { Inspection, Subject, Way } from './inspection.js';
import type { Rule } from './rules.js';

/** A container that a rollback has taken back has none. */
function parentsOf(view: View, refs: Ref[]): Ref[][] {
  const ask = (some: Ref[]): Ref[][] | undefined => unlessFailed(() => view.parents(some), isStale);
  return ask(refs) ?? refs.map((ref) => ask([ref])?.[0] ?? []);
}

/** By each container with a change at or under it, its children that have one. */
function childrenAbove(view: View, root: Ref, changed: Ref[]): Map<number, Ref[]> {
  const children = new Map<number, Ref[]>();
  const met = new Set([root.id, ...changed.map(({ id }) => id)]);
  for (let level = changed.filter(({ id }) => id !== root.id); level.length > 0; ) {
    const above: Ref[] = [];
    for (const [at, parents] of parentsOf(view, level).entries()) {
      for (const parent of parents) {
        if (!children.get(parent.id)?.push(level[at])) children.set(parent.id, [level[at]]);
        if (!met.has(parent.id)) above.push(parent);
        met.add(parent.id);
      }
    }
    level = above;
  }
  return children;
}

/** Where a value stands in a collection. A record is mostly kept under one of its own fields, or was added last. */
function keyOf(view: View, holder: Ref, value: Value): Key | Absent {
  const isIt = (other: unknown): boolean =>
    value instanceof Ref ? other instanceof Ref && sameRef(other, value) : isDeepStrictEqual(other, value);
  if (holder.kind === 'set') return value;
  const fields = value instanceof Ref && value.kind === 'hash' ? view.contents(value).values : [];
  const names = fields.filter((field) => typeof field === 'string' || typeof field === 'number').slice(0, 8);
  const guesses =
    holder.kind === 'array' ? [Math.max(0, view.size(holder) - 1)] : holder.kind === 'hash' ? names.map(String) : names;
  for (const key of guesses) if (String(key).length < 256 && isIt(view.get(holder, key))) return key;
  for (const { values, keyAt } of recordsOf(view, holder)) {
    const at = values.findIndex(isIt);
    if (at >= 0) return keyAt(at);
  }
  return ABSENT;
}

/** Checks what a container's own writes have put under its rule. */
function inspectWritten(inspection: Inspection, { ref: holder, written }: Change, rule: Rule, above: Way): void {
  const { view } = inspection;
  const isArray = holder.kind === 'array';
  for (const [step, below] of rule.named) {
    const key = inspection.keyIn(holder, step);
    if (isArray || written.has(key as Key)) finish(inspection.addEntry(holder, key, below, above));
  }
  const { every } = rule;
  if (!every) return;
  if (!isArray) {
    view.anticipate?.(holder, [...written]);
    for (const key of written) finish(inspection.addEntry(holder, key, every, above));
    return;
  }
  const refs = [
    ...new Map(
      [...written].filter((item) => item instanceof Ref).map((ref) => [`${ref.id} ${ref.stamp}`, ref]),
    ).values(),
  ];
  const parents = parentsOf(view, refs);
  const stillThere = refs.filter((_, at) => parents[at].some(({ id }) => id === holder.id));
  for (const value of [...stillThere, ...[...written].filter((item) => !(item instanceof Ref))] as Value[])
    finish(inspection.addAll({ value, rule: every, way: { above, holder, key: () => keyOf(view, holder, value) } }));
}

/** The work follows the changes and what lies above them, and not the size of any collection. */
export function inspectChanges(inspection: Inspection, root: Ref, rules: Rule, { containers }: Changes): void {
  const { view, given } = inspection;
  const children = childrenAbove(
    view,
    root,
    Array.from(containers.values(), ({ ref }) => ref),
  );
  const places: (Subject & { value: Ref })[] = [];
  const reach = (value: Ref, rule: Rule, way: Way): void => {
    const known = given.get(rule) ?? new Set();
    if (!known.has(value.id)) places.push({ value, rule, way });
    given.set(rule, known.add(value.id));
  };
  if (containers.has(root.id) || children.has(root.id)) reach(root, rules, undefined);
  for (const { value: holder, rule, way: above } of places) {
    const below = children.get(holder.id) ?? [];
    for (const [step, next] of below.length > 0 ? rule.named : []) {
      const key = inspection.keyIn(holder, step);
      const value = key === ABSENT ? ABSENT : view.get(holder, key);
      if (value instanceof Ref && below.some((child) => sameRef(child, value)))
        reach(value, next, { above, holder, key: () => key });
    }
    // A map's key is not one of its values. If it is no more than that, no key is found for it.
    if (rule.every)
      for (const child of below) reach(child, rule.every, { above, holder, key: () => keyOf(view, holder, child) });
  }
  // The deepest first, whose paths say most.
  for (const place of places.toReversed()) {
    const change = containers.get(place.value.id);
    if (change) inspectWritten(inspection, change, place.rule, place.way);
    inspection.add(place);
  }
  inspection.finish();
}
