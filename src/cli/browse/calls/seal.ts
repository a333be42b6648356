import { createHash } from 'node:crypto';
import { Hole, type Key, Ref, type Scalar, type Value } from '../../../../engine/contract/values.js';
import { bytesOf } from '../../../formats/json/typed-values.js';
import { isBinary, typedJson } from '../showing/literals.js';
import { pageOf } from '../showing/pages.js';
import type { Sight } from '../showing/sight.js';

/** Under a larger container, any commit to the database counts as a change. */
const MAX_ENTRIES = 10_000;
const NEIGHBOURS = 16;

function textOf(value: Key | Hole): string {
  if (value instanceof Ref) return `@${value.id}:${value.stamp}`;
  if (value instanceof Hole) return `_${value.count}`;
  return Array.isArray(value) ? `[${value.map(textOf).join()}]` : typedJson(value as Scalar);
}

function digested(value: Value): Value {
  if (value instanceof Ref) return value;
  const [kind, content] = isBinary(value) ? [value.constructor.name, bytesOf(value)] : ['', textOf(value)];
  return kind + createHash('sha256').update(content).digest('base64');
}

/** A digest of all that an edit of one entry would destroy, and of what tells an array's element from its equals. */
export function sealOf({ view, engine }: Sight, container: Ref, key: Key, value: Value): string {
  const digest = createHash('sha256').update(textOf(digested(value)));
  if (container.kind === 'array' && !(value instanceof Ref)) {
    const index = key as number;
    digest.update(` of ${view.size(container)}`);
    for (const element of view.slice(container, Math.max(0, index - NEIGHBOURS), index + NEIGHBOURS))
      digest.update(` ${textOf(element instanceof Hole ? element : digested(element))}`);
  }
  const below = new Map(value instanceof Ref ? [[value.id, value]] : []);
  let entries = 0;
  for (const ref of below.values()) {
    entries += 1 + view.size(ref);
    if (entries > MAX_ENTRIES) return `${textOf(value)} in ${'base' in view ? view.base : engine.version()}`;
    digest.update(` ${textOf(ref)}`);
    for (const pair of pageOf(view, ref, 0, MAX_ENTRIES, digested).pairs) {
      digest.update(` ${textOf(pair[0])}=${textOf(pair[1] as Value | Hole)}`);
      for (const part of pair) if (part instanceof Ref) below.set(part.id, part);
    }
  }
  return digest.digest('base64url');
}
