import { type Kind, MAX_ARRAY_LENGTH } from '../../../engine/contract/values.js';
import { isKeyed, Malformed, type Opening, type Sink } from '../input/sink.js';
import type { JsonSink } from './parser.js';
import { BODY_TAGS, misusedTag, untagged } from './typed-values.js';

const BODY_KINDS = new Map<string, Kind>(Object.entries(BODY_TAGS).map(([kind, tag]) => [tag, kind as Kind]));

/** What an open JSON object or array has turned out to be. */
type Frame =
  // An object of which only `$id`, `$class` or `$compare` has been seen; `tag` awaits its value.
  | { role: 'undecided'; tag?: string; id?: number; className?: string }
  | { role: 'hash'; atKey: boolean }
  // An object that has said all it may.
  | { role: 'finished' }
  | { role: 'array' | 'set' | 'pairs' }
  | { role: 'pair'; items: number };

/** Stands between the JSON parser and a sink, and turns the tags of `--typed` back into values. */
export class TypedReader implements JsonSink {
  readonly #frames: Frame[] = [];
  /** The levels of the open containers that have an id. */
  readonly #sharedLevels: number[] = [];

  constructor(readonly sink: Sink) {}

  /** A shared container is written where the walk first meets it, which says nothing of how deep it lies. */
  exemptLevels(): number {
    return this.#sharedLevels.at(-1) ?? 0;
  }

  open({ kind }: Opening): void {
    const frame = this.#frames.at(-1);
    if (frame?.role === 'undecided') this.#openBody(frame, kind);
    else if (frame?.role === 'pairs' && kind === 'array') this.#frames.push({ role: 'pair', items: 0 });
    else {
      this.#countItem(frame);
      if (kind === 'array') this.sink.open({ kind });
      this.#frames.push({ role: kind === 'array' ? 'array' : 'undecided' });
    }
  }

  close(): void {
    if (this.exemptLevels() === this.#frames.length) this.#sharedLevels.pop();
    const frame = this.#frames.pop() as Frame;
    if (frame.role === 'pair' && frame.items !== 2) throw new Malformed('a map entry is a key and a value.');
    if (frame.role === 'undecided') this.sink.open({ kind: 'hash', className: frame.className, id: frame.id });
    if (frame.role !== 'pair' && frame.role !== 'finished') this.sink.close();
  }

  item(value: unknown): void {
    const frame = this.#frames.at(-1);
    if (frame?.role === 'undecided') {
      if (frame.tag !== undefined) this.#tagValue(frame, frame.tag, value);
      else if (isTag(value as string)) frame.tag = value as string;
      else {
        this.sink.open({ kind: 'hash', className: frame.className, id: frame.id });
        this.#become({ role: 'hash', atKey: true });
        this.item(value);
      }
    } else if (frame?.role === 'hash' && frame.atKey) {
      const key = value as string;
      if (isTag(key)) throw new Malformed(`"${key}" must come first in its object, or have a second $.`);
      frame.atKey = false;
      this.sink.item(key[0] === '$' ? key.slice(1) : key);
    } else {
      this.#countItem(frame);
      this.sink.item(value);
    }
  }

  #countItem(frame: Frame | undefined): void {
    if (frame?.role === 'hash') frame.atKey = true;
    else if (frame?.role === 'finished') throw new Malformed('nothing may follow a tagged value in its object.');
    else if (frame?.role === 'pairs' || (frame?.role === 'pair' && ++frame.items > 2)) {
      throw new Malformed('a map entry is a key and a value.');
    }
  }

  #openBody({ tag = '', id, className }: Frame & { role: 'undecided' }, found: Kind): void {
    const kind = BODY_KINDS.get(tag);
    if (!kind || found !== 'array') throw misusedTag(tag);
    this.sink.open({ kind, id, className: kind === 'sorted' ? className : undefined });
    this.#become({ role: 'finished' });
    this.#frames.push({ role: isKeyed(kind) ? 'pairs' : (kind as 'array' | 'set') });
  }

  #tagValue(frame: Frame & { role: 'undecided' }, tag: string, value: unknown): void {
    frame.tag = undefined;
    if (tag === '$id' && frame.id === undefined) this.#sharedLevels.push(this.#frames.length);
    if (tag === '$id') frame.id = wholeNumber(tag, value, 1);
    else if ((tag === '$class' || tag === '$compare') && typeof value === 'string') frame.className = value;
    else {
      if (frame.id !== undefined || frame.className !== undefined) throw new Malformed(`"${tag}" must stand alone.`);
      this.#become({ role: 'finished' });
      if (tag === '$ref') this.sink.repeat(wholeNumber(tag, value, 0));
      else if (tag !== '$holes') this.sink.item(untagged(tag, value));
      else if (this.#frames.at(-2)?.role === 'array') this.sink.holes(wholeNumber(tag, value, 1));
      else throw new Malformed('"$holes" belongs in an array.');
    }
  }

  #become(frame: Frame): void {
    this.#frames[this.#frames.length - 1] = frame;
  }
}

function isTag(key: string): boolean {
  return key[0] === '$' && key[1] !== '$';
}

function wholeNumber(tag: string, value: unknown, least: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= MAX_ARRAY_LENGTH) return value;
  throw new Malformed(`"${tag}" takes a whole number from ${least} up.`);
}
