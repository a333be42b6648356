// The way from the root to what the page shows.

import { ABSENT, Hole, integerKey, type Key, Ref, sameRef } from '../../../../engine/contract/values.js';
import { hasCode, unlessFailed } from '../../../../storage/base/index.js';
import { formatPath, type Step as PathStep, parsePath } from '../../../formats/graph/path.js';
import { cellOf, entryOf, valueAt } from '../showing/cells.js';
import type { Answer, Place, Step, StepWanted } from '../showing/protocol.js';
import { Refusal } from '../showing/refusal.js';
import type { Sight } from '../showing/sight.js';

/** How far from its old index an element is looked for. */
const NEARBY = 2000;

const isGone = (error: unknown): boolean => hasCode(error, 'DEEP_STALE') || error instanceof Refusal;

function indexNear({ view }: Sight, array: Ref, near: number, wanted: Ref): number | undefined {
  let index = Math.max(0, near - NEARBY);
  for (const element of view.slice(array, index, near + NEARBY)) {
    if (element instanceof Ref && sameRef(element, wanted)) return index;
    index += element instanceof Hole ? element.count : 1;
  }
  return undefined;
}

/** A key leads to whatever stands under it now. An index means nothing by itself, so there the element is followed. */
function follow(sight: Sight, parent: Ref, { key: token, ref: name, isKey }: StepWanted): Step | undefined {
  const { view, names } = sight;
  const ref = names.ref(name);
  const key = token === undefined ? ABSENT : names.key(view, parent, token);
  if (key !== ABSENT && parent.kind !== 'array') {
    const value = valueAt(sight, parent, key);
    const next = isKey && value !== ABSENT ? key : value;
    return next instanceof Ref ? { ...entryOf(sight, parent, [key, next]), isKey } : undefined;
  }
  const index = parent.kind === 'array' ? indexNear(sight, parent, key === ABSENT ? 0 : Number(key), ref) : undefined;
  if (index !== undefined) return entryOf(sight, parent, [index, ref]);
  const wasSearched = parent.kind === 'array' && view.size(parent) <= NEARBY;
  return wasSearched ? undefined : { value: cellOf(sight, ref) };
}

export function placeOf(sight: Sight, wanted: StepWanted[]): Place {
  const { engine, names } = sight;
  const steps: Step[] = [];
  let parent = engine.root;
  for (const one of wanted) {
    const step = unlessFailed(() => follow(sight, parent, one), isGone);
    if (!step) break;
    steps.push(step);
    parent = names.ref(step.value.ref as string);
  }
  return { root: cellOf(sight, engine.root), steps };
}

/** A path can't tell the key 1 from the key '1'. */
function keysMeant({ kind }: Ref, step: PathStep): Key[] {
  const text = String(step);
  if (kind === 'hash') return [text];
  if (kind === 'array') return integerKey(text) < 0 ? [] : [Number(text)];
  return text === String(Number(text)) && text !== 'NaN' ? [step, text, Number(text)] : [text];
}

/** The containers on a typed path, and the scalar at its end if there is one. */
export function followPath(sight: Sight, path: string): Answer<'path'> {
  const wanted = parsePath(path.trim());
  const steps: Step[] = [];
  let parent = sight.engine.root;
  for (const [at, step] of wanted.entries()) {
    const key = keysMeant(parent, step).find((one) => sight.view.has(parent, one));
    const value = key === undefined ? ABSENT : valueAt(sight, parent, key);
    if (value === ABSENT || (!(value instanceof Ref) && at < wanted.length - 1))
      throw new Refusal(404, `There is no ${formatPath(wanted.slice(0, value === ABSENT ? at + 1 : at + 2))}.`);
    const entry = entryOf(sight, parent, [key, value]);
    if (!(value instanceof Ref)) return { steps, entry };
    steps.push(entry);
    parent = value;
  }
  return { steps };
}
