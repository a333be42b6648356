import type { Kind } from '../../../engine/contract/values.js';
import { DeepError } from '../../../storage/base/index.js';
import { formatPath, type Step } from '../graph/path.js';
import { isKeyed, type Opening, type Sink, TOP } from '../input/sink.js';
import { Conversions } from './conversions.js';
import { Printer } from './printer.js';
import { BODY_TAGS, tagged } from './typed-values.js';

/** How to write a value as JSON. */
export interface WriteOptions {
  /** Tags what JSON can't hold, instead of converting it. */
  typed: boolean;
  /** `lines` puts each value of the outermost container on its own line, without brackets or hash keys. */
  layout: 'compact' | 'pretty' | 'lines';
  /** The database and the path to the value, for messages. */
  name: string;
  path: readonly Step[];
}

interface Frame {
  kind: Kind;
  /** Items finished: keys, values, elements and holes. */
  items: number;
  /** The key of the current entry, where a path can name it. */
  key: Step | undefined;
  /** Whether the container's array stands inside a tag. */
  wrapped: boolean;
}

/** A sink that writes JSON. For JSON data the compact text is that of `JSON.stringify`. */
export class JsonWriter implements Sink {
  readonly conversions = new Conversions(() => this.place());
  readonly #frames: Frame[] = [];
  readonly #printer: Printer;
  /** Ids are renumbered in order of appearance, so that equal data gives equal text. */
  readonly #ordinals = new Map<number, number>([[TOP, TOP]]);
  readonly #options: WriteOptions;

  constructor(write: (text: string) => void, options: WriteOptions) {
    this.#options = options;
    this.#printer = new Printer(write, options.layout);
  }

  open({ kind, className, id }: Opening): void {
    const { typed } = this.#options;
    this.#beforeItem();
    if (!typed) this.conversions.container(kind, className);
    const wrapped = typed && kind !== 'hash' && (kind !== 'array' || id !== undefined);
    if (wrapped || kind === 'hash') this.#printer.open('{');
    if (id !== undefined) {
      this.#ordinals.set(id, this.#ordinals.size);
      this.#printer.member('$id', String(this.#ordinals.size - 1));
    }
    if (typed && className !== undefined) {
      this.#printer.member(kind === 'hash' ? '$class' : '$compare', JSON.stringify(className));
    }
    if (wrapped) this.#printer.key(BODY_TAGS[kind]);
    if (kind !== 'hash') this.#printer.open('[');
    this.#frames.push({ kind, items: 0, key: undefined, wrapped });
  }

  close(): void {
    const { kind, wrapped } = this.#frames.pop() as Frame;
    this.#printer.close(kind === 'hash' ? '}' : ']');
    if (wrapped) this.#printer.close('}');
    this.#afterItem(1);
  }

  item(value: unknown): void {
    const frame = this.#frames.at(-1);
    const isKey = frame !== undefined && isKeyed(frame.kind) && frame.items % 2 === 0;
    if (isKey) frame.key = typeof value === 'string' || typeof value === 'number' ? value : undefined;
    if (frame?.kind === 'hash' && isKey) frame.items++;
    else if (frame?.kind === 'hash' && value === undefined && !this.#options.typed) {
      this.conversions.count('undefined in an object was left out');
      frame.items++;
    } else {
      this.#beforeItem();
      this.#printer.value(this.#scalar(value));
      this.#afterItem(1);
    }
  }

  repeat(id: number): void {
    if (!this.#options.typed) {
      const problem = `${this.place()} in ${this.#options.name} leads back to an object that contains it`;
      throw new DeepError('DEEP_UNSUPPORTED_VALUE', `${problem}, and JSON can't hold a cycle. Use --typed.`);
    }
    this.#beforeItem();
    this.#printer.value(`{"$ref":${this.#ordinals.get(id)}}`);
    this.#afterItem(1);
  }

  holes(count: number): void {
    if (this.#options.typed) this.#printer.value(`{"$holes":${count}}`);
    else {
      this.conversions.count('a hole in an array became null', count);
      for (let left = count; left > 0; left--) this.#printer.value('null');
    }
    this.#afterItem(count);
  }

  /** The path to the item that is being written. */
  place(): string {
    const steps = this.#frames.map(({ kind, items, key }) => (isKeyed(kind) ? (key ?? items >> 1) : items));
    return formatPath([...this.#options.path, ...steps]);
  }

  #beforeItem(): void {
    const frame = this.#frames.at(-1);
    if (frame?.kind === 'hash') {
      if (this.#options.layout === 'lines' && this.#frames.length === 1) return;
      const key = frame.key as string;
      this.#printer.key(this.#options.typed && key[0] === '$' ? `$${key}` : key);
    } else if (frame && isKeyed(frame.kind) && frame.items % 2 === 0) this.#printer.open('[');
  }

  #afterItem(count: number): void {
    const frame = this.#frames.at(-1);
    if (!frame) return;
    frame.items += count;
    if (frame.kind === 'hash' || !isKeyed(frame.kind) || frame.items % 2 === 1) return;
    frame.key = undefined;
    this.#printer.close(']');
  }

  #scalar(value: unknown): string {
    if (typeof value === 'string') return JSON.stringify(value);
    if (typeof value === 'boolean' || value === null) return String(value);
    if (typeof value === 'number' && Number.isFinite(value) && !Object.is(value, -0)) {
      // Plain digits beyond the safe range would come back as a bigint.
      const long = this.#options.typed && Math.abs(value) > Number.MAX_SAFE_INTEGER;
      return long ? value.toExponential() : String(value);
    }
    // A sorted map's key may be a tuple.
    if (Array.isArray(value)) return `[${value.map((part) => this.#scalar(part)).join(',')}]`;
    if (!this.#options.typed) return this.conversions.scalar(value);
    const [tag, text] = tagged(value);
    return `{"${tag}":${JSON.stringify(text)}}`;
  }
}
