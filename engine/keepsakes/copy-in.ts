import { numberOf, type SectorId } from '../../storage/base/index.js';
import { ByteReader } from '../../storage/index.js';
import { BackRef, type Element, type Key, Layout, Parcel, Ref, type Token } from '../contract/values.js';
import type { View } from '../contract/view.js';
import { ValueReader } from '../sector/values/value-reader.js';
import { Part } from './copy-out.js';
import { bytesIn, type Piece } from './spool.js';

function withOldIds<Item>(items: Item[]): (Item | Ref)[] {
  return items.map((item) => (item instanceof Ref ? new Ref(numberOf(item.id) as SectorId, 0, item.kind) : item));
}

/**
 * Within a statement: stores what `copyOut` wrote, as orphans. `outside` has the present names of the containers that
 * the copy only refers to. Returns the new ref of each container, by its old id.
 */
export function copyIn(view: View, pieces: readonly Piece[], outside: ReadonlyMap<number, Ref>): Map<SectorId, Ref> {
  const unmade = new Map<SectorId, Layout>();
  const made = new Map<SectorId, Ref>();
  const refFor = ({ id }: Ref): Ref => {
    const layout = unmade.get(id);
    if (layout) made.set(id, view.create(new Parcel([layout])));
    unmade.delete(id);
    return made.get(id) ?? (outside.get(id) as Ref);
  };

  /** A container among the values is made by the same write, empty, and so never is an orphan itself. */
  const add = (into: Ref, keys: readonly Key[], values: readonly Element[]): void => {
    const ordinals = new Map<SectorId, number>();
    const tokenFor = (value: Element): Token => {
      if (!(value instanceof Ref)) return value;
      const layout = unmade.get(value.id);
      if (!layout) return refFor(value);
      if (ordinals.has(value.id)) return new BackRef(ordinals.get(value.id) as number);
      ordinals.set(value.id, ordinals.size);
      return layout;
    };
    const ownKeys = keys.map((key) => (key instanceof Ref ? refFor(key) : key));
    const parcel = new Parcel(values.map(tokenFor));
    if (into.kind === 'array') view.splice(into, view.size(into), 0, parcel);
    else view.assign(into, ownKeys, parcel);
    for (const [id, ordinal] of ordinals) {
      made.set(id, new Ref(parcel.ids[ordinal], parcel.stamp, (unmade.get(id) as Layout).kind));
      unmade.delete(id);
    }
  };

  for (const piece of pieces) {
    const input = new ValueReader().start(new ByteReader('a removed object').over(bytesIn(piece)));
    while (input.input.left > 0) {
      const [part, ref] = withOldIds(input.values(2)) as [Part, Ref];
      if (part === Part.Container) {
        unmade.set(ref.id, new Layout(ref.kind, input.value() as string | undefined, [], 0));
        continue;
      }
      const [keyCount, count] = input.values(2) as number[];
      const into = refFor(ref);
      if (count > 0) add(into, withOldIds(input.keys(keyCount)), withOldIds(input.values(count) as Element[]));
    }
  }
  return made;
}
