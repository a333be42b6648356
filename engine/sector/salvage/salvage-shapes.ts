import { type SectorId, survives } from '../../../storage/base/index.js';
import { Ref } from '../../contract/values.js';
import { readWhole } from '../layouts/chain.js';
import { Lead, Reference, shapeNumberOf } from '../layouts/reference.js';
import type { Shape, Shapes } from '../layouts/shapes.js';
import type { Space } from '../spaces/space.js';
import { LongValue, type SectorElement } from '../values/elements.js';
import { ValueReader } from '../values/value-reader.js';

// The first few records of each shape spell their keys out, so they can stand in for a table of shapes that is lost.

/** Every release has written at least so many records in full before it gave their keys a shape. */
const SPELLED_OUT = 3;
/** More than a table can hold. */
const MAX_SHAPES = 2 ** 16;

/** What is alike in the records that have one list of keys, or one shape number. */
class Family {
  count = 0;
  /** By field. */
  readonly types: Set<string>[] = [];
  readonly parents = new Set<number>();

  constructor(readonly first: Reference) {}

  add(record: Reference, values: readonly SectorElement[]): void {
    if (this.count++ < 2 * SPELLED_OUT) this.parents.add(record.parents[0]);
    for (const [at, value] of values.entries()) this.types[at] = (this.types[at] ?? new Set()).add(typeOf(value));
  }

  resembles({ types }: Family): boolean {
    return types.length === this.types.length && types.every((own, at) => overlap(own, this.types[at]));
  }
}

function typeOf(value: SectorElement): string {
  if (value instanceof Ref) return value.kind;
  return value instanceof LongValue ? 'string' : typeof value;
}

function overlap<Item>(a: Set<Item>, b: Set<Item>): boolean {
  return [...a].some((item) => b.has(item));
}

function shapeOf(number: number, className: string | undefined, keys: readonly string[]): Shape {
  return { number, className, keys, sightings: 0, lastSeenIn: -1 };
}

function nameOf(className: string | undefined, keys: readonly unknown[]): string {
  return `${className ?? ''}${JSON.stringify(keys)}`;
}

function join<Name>(
  families: Map<Name, Family>,
  name: Name,
  record: Reference,
  values: readonly SectorElement[],
): void {
  const family = families.get(name) ?? new Family(record);
  families.set(name, family);
  family.add(record, values);
}

/** The records whose shape the table lacks, by its number. */
function unnamedFamilies(space: Space, ids: Iterable<SectorId>): Map<number, Family> {
  const families = new Map<number, Family>();
  const values = new ValueReader();
  for (const id of ids) {
    survives(() => {
      const input = readWhole(space, id);
      const number = input ? shapeNumberOf(input) : -1;
      if (!input || number < space.shapes.table.length || number >= MAX_SHAPES) return;
      // Nothing would tell where its values end.
      if (input.bytes[input.at] & Lead.gaps) return;
      // As a record of no fields, which leaves the reader at its values.
      const table = { [number]: shapeOf(number, undefined, []) };
      const record = Reference.decode(id, values.start(input, id), { table } as Shapes);
      const fields: SectorElement[] = [];
      while (input.left > 0) fields.push(values.value());
      join(families, number, record, fields);
    });
  }
  return families;
}

/** The lists of keys that are spelled out often enough to have become a shape that the table lacks. */
function spelledFamilies(space: Space, ids: Iterable<SectorId>): Family[] {
  const families = new Map<string, Family>();
  for (const id of ids) {
    survives(() => {
      const input = readWhole(space, id);
      const record = input && shapeNumberOf(input) < 0 && space.sector(id, false);
      if (record instanceof Reference && record.kind === 'hash' && record.tree === 0)
        join(families, nameOf(record.className, record.keys), record, record.values);
    });
  }
  for (const { className, keys } of space.shapes.table) families.delete(nameOf(className, keys));
  return [...families.values()].filter((family) => family.count >= SPELLED_OUT);
}

/** The lists of keys that a family of records may have had. */
function fitting(family: Family, spelled: Family[]): Family[] {
  const alike = spelled.filter((other) => other.resembles(family));
  const siblings = alike.filter((other) => overlap(other.parents, family.parents));
  return siblings.length > 0 ? siblings : alike;
}

/** Completes the table of shapes in memory, so that every record can be read. Returns a warning for each addition. */
export function restoreShapes(space: Space, ids: () => Iterable<SectorId>): string[] {
  const { table } = space.shapes;
  survives(() => space.shapes.load(space));
  const unnamed = unnamedFamilies(space, ids());
  if (unnamed.size === 0) return [];
  const spelled = spelledFamilies(space, ids());
  const choices = new Map([...unnamed.values()].map((family) => [family, fitting(family, spelled)]));
  const claims = new Map<Family, number>();
  for (const choice of [...choices.values()].flat()) claims.set(choice, (claims.get(choice) ?? 0) + 1);

  const warnings: string[] = [];
  for (const [number, family] of [...unnamed].sort(([a], [b]) => a - b)) {
    while (table.length < number) table.push(shapeOf(table.length, undefined, []));
    const fits = choices.get(family) as Family[];
    const names = fits.map(({ first }) => JSON.stringify(first.keys));
    const lost = `The key names of ${family.count} records are lost.`;
    if (fits.length === 1 && claims.get(fits[0]) === 1) {
      table.push(shapeOf(number, fits[0].first.className, fits[0].first.keys as string[]));
      warnings.push(`${lost} They were given those of the only records like them: ${names[0]}.`);
    } else {
      const keys = family.types.map((_, at) => `field ${number + 1}.${at + 1}`);
      table.push(shapeOf(number, undefined, keys));
      const hint = fits.length === 0 ? '' : `, and may have been ${names.slice(0, 5).join(' or ')}`;
      if (keys.length > 0) warnings.push(`${lost} They are now "${keys[0]}" and so on${hint}.`);
    }
  }
  return warnings;
}
