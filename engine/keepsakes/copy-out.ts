import { IdSet, Pool, sectorId } from '../../storage/base/index.js';
import { chunksOf, type Pace } from '../contract/chunks.js';
import type { Departure } from '../contract/engine.js';
import { thresholds } from '../contract/thresholds.js';
import { type Element, Hole, type Key, Ref } from '../contract/values.js';
import { heft } from '../sector/values/elements.js';
import { ValueWriter } from '../sector/values/value-writer.js';

/** A copy is a run of records. Each has one of these, a ref, and then what is said here. */
export enum Part {
  /** A class name. It comes before any other mention of the container. */
  Container,
  /** The number of keys and of values that the container has next, and then those. */
  Entries,
}

/** What the maker of a copy is told. */
export interface Witness {
  /** Comes before a container is read. */
  copying(ref: Ref): void;
  /** The copy refers to a container that is not part of it. */
  refersTo(ref: Ref): void;
  /** The next records. The bytes are good until it returns. */
  write(bytes: Buffer): void;
}

/** No record is left in it between steps. */
let shared: ValueWriter | undefined;

/** Few entries at first, since they may be long, and then as many as would fill a block. */
const pace: Pace = (last, limit = 8) => {
  const bytes = last?.values.reduce<number>((sum, value) => sum + (value instanceof Hole ? 0 : heft(value)), 1) ?? 1;
  return Math.max(
    1,
    Math.min(thresholds.chunkEntries, 2 * limit, Math.floor((limit * thresholds.asideBlockBytes) / bytes)),
  );
};

/** Copies containers in bounded memory, depth first. Each step gives the number of entries that it read. */
export function* copyOut({ reader, roots, goesToo }: Departure, witness: Witness): Generator<number, void, void> {
  shared ??= new ValueWriter();
  const out = shared;
  const met = new Set<number>();
  let many: IdSet | undefined;
  const isNew = (id: number): boolean => {
    if (met.has(id) || met.size < thresholds.chunkEntries) return met.size < met.add(id).size;
    many ??= new IdSet();
    return many.add(id);
  };
  // The codec takes only ids of one pool, and another engine's are any number.
  const write = (items: readonly (Element | Key)[]): void => {
    for (const item of items) {
      if (item instanceof Ref) out.ref(sectorId(Pool.Reference, item.id), 0, item.kind);
      else out.value(item);
    }
  };
  const introduce = (items: readonly (Element | Key)[], areRoots = false): Ref[] => {
    const refs = items.filter((item): item is Ref => item instanceof Ref && isNew(item.id));
    const members: Ref[] = [];
    for (const ref of refs) {
      if (areRoots || goesToo(ref)) members.push(ref);
      else witness.refersTo(ref);
    }
    reader.foresee?.(members);
    for (const ref of members) write([Part.Container, ref, reader.className(ref)]);
    return members;
  };
  function* entriesOf(refs: readonly Ref[]): Generator<{ count: number; members: Ref[] }, void, void> {
    for (const ref of refs) {
      witness.copying(ref);
      for (const { keys, values } of chunksOf(reader, ref, pace)) {
        const members = [...introduce(keys), ...introduce(values)];
        write([Part.Entries, ref, keys.length, values.length, ...keys, ...values]);
        yield { count: 1 + values.length, members };
      }
    }
  }

  out.start();
  const stack = [entriesOf(introduce(roots, true))];
  let count = 0;
  for (let walk = stack.at(-1); walk; walk = stack.at(-1)) {
    const { value: read } = walk.next();
    if (!read) stack.pop();
    else if (read.members.length > 0) stack.push(entriesOf(read.members));
    count += read?.count ?? 0;
    if (stack.length > 0 && out.length < thresholds.asideBlockBytes / 4) continue;
    witness.write(out.bytes.subarray(0, out.length));
    if (stack.length > 0) yield count;
    count = 0;
    out.start();
  }
}
