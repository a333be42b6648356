// What the page and the server say to each other. The page's build takes these types too, so nothing is imported here.

export type ContainerType = 'hash' | 'array' | 'map' | 'set' | 'sorted';
export type ScalarType = 'string' | 'number' | 'boolean' | 'nothing' | 'date' | 'regexp' | 'bytes' | 'tuple';

/** A value, ready to be shown. The page never holds a stored value itself, so JSON can't bend one. */
export interface Cell {
  type: ContainerType | ScalarType | 'name' | 'holes';
  /** A scalar as a literal, or a container's class. */
  text: string;
  /** Of a scalar whose text is cut: how long it is, in words. */
  whole?: string;
  /** Names a container in later requests. */
  ref?: string;
  size?: number;
  /** A container's first entries. */
  preview?: string;
}

/** A key as it is shown, and the token that names it in requests. */
export interface Label extends Cell {
  token: string;
}

export interface Entry {
  /** Missing where a query has found a record, and not yet its place. */
  key?: Label;
  value: Cell;
}

export interface Row extends Entry {
  /** Of a record: one for each column, `null` where it lacks the field. */
  fields?: (Cell | null)[];
  /** How many of its fields have no column. */
  more?: number;
}

export interface Table {
  /** Empty unless the rows are records. */
  columns: Label[];
  rows: Row[];
  /** The `from` of the next page. */
  next?: number;
  /** Set where a sort has more matches than it pages through. */
  isCapped?: boolean;
  /** The index that a query took. */
  index?: string;
}

/** One step from a container to another. With `isKey` it leads to a Map's key, not to its value. */
export interface Step extends Entry {
  isKey?: boolean;
}

export interface Place {
  root: Cell;
  /** As many of the steps as still lead somewhere. */
  steps: Step[];
}

/** A stretch of a long text. */
export interface Portion {
  text: string;
  next?: number;
}

export interface Detail extends Entry {
  /** What an editor starts with. Missing for a container, and for a very long value. */
  source?: { text: string; isJson: boolean };
  /** Stands for what was seen. An edit is refused unless it still fits. */
  seal: string;
}

export interface IndexRow {
  name: string;
  path: string;
  collection?: string;
  entries: number;
  rules: string[];
}

export interface VersionRow {
  version: number;
  time?: string;
  tags: string[];
}

export interface Pulse {
  name: string;
  isWritable: boolean;
  hasHistory: boolean;
  version: number;
  /** Changes with the version, and with the tags. */
  mark: string;
}

/** `at` is a kept version. Without it a call reads the present. */
interface InVersion {
  at?: number;
}
interface InContainer extends InVersion {
  ref: string;
}
interface AtEntry extends InContainer {
  key: string;
}
export interface Sort {
  /** A column's token. Without one the records themselves are compared. */
  column?: string;
  direction: 1 | -1;
}
export interface StepWanted {
  key?: string;
  ref: string;
  isKey?: boolean;
}
/** The way to the edited container as the page knows it, which spares a search for it. */
interface Via {
  steps?: StepWanted[];
}
export interface Typed {
  text: string;
  isJson: boolean;
}

/** Each call, with its question and its answer. */
export interface Calls {
  pulse: [object, Pulse];
  place: [InVersion & { steps: StepWanted[] }, Place];
  path: [InVersion & { path: string }, { steps: Step[]; entry?: Entry }];
  entries: [InContainer & { from: number }, { entries: Entry[]; next?: number }];
  table: [InContainer & { from: number }, Table];
  detail: [AtEntry, Detail];
  portion: [AtEntry & { ofKey: boolean; from: number }, Portion];
  indexes: [InVersion, IndexRow[]];
  versions: [object, { rows: VersionRow[]; omitted: number }];

  find: [InContainer & { filter: string; sort?: Sort; from: number }, Table];
  count: [InContainer & { filter: string }, number];
  keys: [InContainer & { records: string[] }, (Label | null)[]];
  homes: [InVersion & { refs: string[] }, (Step[] | null)[]];
  storage: [object, [name: string, value: string][]];

  set: [AtEntry & Via & { seal: string; value: Typed }, object];
  delete: [AtEntry & Via & { seal: string }, object];
  add: [InContainer & Via & { key?: Typed; value: Typed }, object];
}

export type Call = keyof Calls;
export type Question<Name extends Call> = Calls[Name][0];
export type Answer<Name extends Call> = Calls[Name][1];
export type Handlers<Names extends Call> = { [Name in Names]: (question: Question<Name>) => Answer<Name> };
