import type { Element, Key, Parcel, Value } from '../../contract/values.js';
import { BackRef, Hole, integerKey, Layout, Ref } from '../../contract/values.js';
import type { IdBlocks } from '../tables/id-blocks.js';
import { codeOf } from '../tables/key-codes.js';
import { unsupported } from '../wire/failures.js';
import type { Draft, Patch } from './draft.js';

/** A new container that still waits for items. */
interface Frame {
  patch: Patch;
  layout: Layout;
  taken: number;
  /** A map's key, between its two items. */
  key: Value;
}

const layoutCodes = new WeakMap<Layout, string[]>();

/** The position of an entry that is added to a container. `inTurn` gives the next for one that has no fixed place. */
export function positionFor(patch: Patch, key: Key, inTurn: () => number): number | null {
  if (patch.kind === 'array' || patch.kind === 'sorted') return null;
  const integer = patch.kind === 'hash' ? integerKey(key as string) : -1;
  if (integer >= 0) return integer;
  return patch.created ? patch.nextPosition++ : inTurn();
}

function codesOf(layout: Layout): string[] {
  let codes = layoutCodes.get(layout);
  if (!codes) {
    codes = layout.keys.map(codeOf);
    layoutCodes.set(layout, codes);
  }
  return codes;
}

function addItem(draft: Draft, frame: Frame, item: Element): void {
  const { patch, layout } = frame;
  const at = frame.taken++;
  if (item instanceof Hole) {
    patch.size += item.count;
    return;
  }
  if (layout.kind === 'map' && at % 2 === 0) {
    frame.key = item;
    return;
  }
  const keyed = layout.kind === 'hash' || layout.kind === 'sorted';
  const key = keyed ? layout.keys[at] : layout.kind === 'array' ? patch.size : layout.kind === 'set' ? item : frame.key;
  const code = keyed ? codesOf(layout)[at] : codeOf(key);
  const position = positionFor(patch, key, () => 0);
  draft.fill(patch, { code, key, value: layout.kind === 'set' ? undefined : item, position, revision: 0 });
  patch.size++;
}

/** Puts a parcel's new containers into a draft, and gives its outermost items. */
export function unpack(parcel: Parcel, draft: Draft, idBlocks: IdBlocks, name: string): Element[] {
  idBlocks.reserveIds(parcel.tokens.reduce((count: number, token) => count + Number(token instanceof Layout), 0));
  const items: Element[] = [];
  const made: Ref[] = [];
  const open: Frame[] = [];
  for (const token of parcel.tokens) {
    let item: Element;
    if (token instanceof Layout) {
      if (token.kind === 'sorted' && token.className !== undefined) throw unsupported('named comparators', name);
      item = new Ref(idBlocks.takeId(), 0, token.kind);
      made.push(item);
    } else if (token instanceof BackRef) {
      item = made[token.ordinal];
      draft.note(draft.linked, item.id);
    } else item = token;

    if (open.length === 0) items.push(item);
    else addItem(draft, open[open.length - 1], item);
    if (token instanceof Layout) {
      const patch = draft.patch((item as Ref).id, token.kind, { className: token.className });
      open.push({ patch, layout: token, taken: 0, key: undefined });
    }
    while (open.length > 0 && open[open.length - 1].taken === open[open.length - 1].layout.items) open.pop();
  }
  parcel.ids = made.map((ref) => ref.id);
  parcel.stamp = 0;
  return items;
}
