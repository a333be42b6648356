import { thresholds } from '../../engine/contract/thresholds.js';
import { type Kind, Layout } from '../../engine/contract/values.js';
import { checkSame } from '../../storage/base/self-check.js';
import { isKeyTooLong, keyTooLong } from './refusals.js';

const MAX_SHARED_KEY_LENGTH = 64;
const MAX_FIRST_KEYS = 256;
const MAX_PER_FIRST_KEY = 8;
const NO_KEYS: readonly string[] = [];
const NO_LAYOUTS: readonly Layout[] = [];

const hashLayouts = new Map<string | undefined, Layout[]>();
const listLayouts: Record<Kind, Layout[]> = { array: [], map: [], set: [], hash: [], sorted: [] };

function fits(layout: Layout, className: string | undefined, keys: readonly string[]): boolean {
  if (layout.items !== keys.length || layout.className !== className) return false;
  for (let at = 1; at < keys.length; at++) if (layout.keys[at] !== keys[at]) return false;
  return true;
}

function remember(layout: Layout, firstKey: string | undefined): void {
  const alike = hashLayouts.get(firstKey);
  if (alike === undefined) {
    if (hashLayouts.size >= MAX_FIRST_KEYS) hashLayouts.clear();
    hashLayouts.set(firstKey, [layout]);
  } else if (alike.unshift(layout) > MAX_PER_FIRST_KEY) {
    alike.pop();
  }
}

/** Records with the same keys get the same layout, also from one write to the next. */
export function hashLayout(className: string | undefined, keys: readonly string[]): Layout {
  const alike = hashLayouts.get(keys[0]);
  for (const layout of alike ?? NO_LAYOUTS) {
    if (!fits(layout, className, keys)) continue;
    if (SELF_CHECK) checkSame('a shared layout', layout, new Layout('hash', className, keys, keys.length));
    return layout;
  }
  if (keys.some(isKeyTooLong)) throw keyTooLong();
  const layout = new Layout('hash', className, keys, keys.length);
  if (keys.length <= thresholds.layoutItems && keys.every((key) => key.length <= MAX_SHARED_KEY_LENGTH)) {
    remember(layout, keys[0]);
  }
  return layout;
}

/** The layout of an array, a map or a set. */
export function listLayout(kind: Kind, items: number): Layout {
  if (items > thresholds.layoutItems) return new Layout(kind, undefined, NO_KEYS, items);
  listLayouts[kind][items] ??= new Layout(kind, undefined, NO_KEYS, items);
  return listLayouts[kind][items];
}
