import { viewScopeOf } from './connection/connection.js';
import type { Options } from './connection/options.js';
import { Database } from './database.js';
import { handleBehind } from './ties/originals.js';
import type { Validated } from './validation/inferred.js';
import type { Schemas } from './validation/rules.js';
import type { Untyped } from './values/arguments.js';

/** The type of data that starts as `Defaults`: what starts empty, and so says nothing of its contents, takes anything. */
export type Inferred<Defaults> = [Defaults] extends [null | undefined] ? Untyped : InferredEach<Defaults>;

type InferredEach<Defaults> = Defaults extends readonly never[]
  ? Untyped[]
  : Defaults extends (infer Item)[]
    ? Item[] extends Defaults
      ? Inferred<Item>[]
      : Defaults
    : Defaults extends object
      ? [keyof Defaults] extends [never]
        ? Record<string, Untyped>
        : Defaults extends Record<string, unknown>
          ? { -readonly [Key in keyof Defaults]: Inferred<Defaults[Key]> }
          : Defaults
      : unknown extends Defaults
        ? Untyped
        : Defaults;

/**
 * Opens a database, and creates it if it is missing.
 * @param target A path, a file URL, `':memory:'` or a `postgres://` URL.
 */
export function open<
  Data extends object = never,
  Defaults extends object = Partial<Data>,
  Rules extends Schemas = Schemas,
>(target: string | URL, options?: Options<Defaults, Rules>): Database<DataOf<Data, Defaults, Rules>> {
  return new Database<Untyped>(target, options);
}

/** The type that was given, else the one that the schemas and the defaults suggest, else none. */
export type DataOf<Data, Defaults, Rules = Schemas> = [Data] extends [never]
  ? Validated<[Defaults] extends [never] ? Untyped : Inferred<Defaults>, Rules>
  : Data;

/** Opens a database and returns its data. `tied` finds the database again. */
export function tie<
  Data extends object = never,
  Defaults extends object = Partial<Data>,
  Rules extends Schemas = Schemas,
>(target: string | URL, options?: Options<Defaults, Rules>): DataOf<Data, Defaults, Rules> {
  return open<Data, Defaults, Rules>(target, options).data;
}

/** The database that a stored object belongs to, or `undefined` for any other value. */
export function tied<Data = Untyped>(value: unknown): Database<Data> | undefined {
  const handle = handleBehind(value);
  return (handle && viewScopeOf(handle).connection.database) as Database<Data> | undefined;
}
