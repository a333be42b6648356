import type { Chunk, Lost, Salvage } from '../../engine/contract/salvage.js';
import { Hole, type Key, Ref } from '../../engine/contract/values.js';
import type { Contents } from '../../engine/contract/view.js';
import { hasCode, unlessFailed } from '../../storage/base/index.js';
import { isDate, isUint8Array } from '../../storage/platform/index.js';
import { formatPath, type Step } from '../formats/graph/path.js';
import { Subtree } from '../formats/graph/walk.js';

const LOST = Symbol('lost');

/** What one walk of a damaged file shares. */
export interface Rescue {
  salvage: Salvage;
  /** Told the path of each loss, with more words where a path can't say it all. */
  onLost(line: string): void;
  /** The containers of readable entries whose place is lost, each with the path that they lay under. */
  found: [string, Ref][];
  /** The paths of the containers that got back entries to which no way led. */
  rebuilt: string[];
}

/** The end of a path. */
interface Position {
  parent?: Position | undefined;
  step: Step | undefined;
}

/** Whether an error is one that reading damage gives. A lost sector may also look like one that was freed. */
export function isDamage(error: unknown): boolean {
  return hasCode(error, 'DEEP_CORRUPT', 'DEEP_STALE');
}

/** What is readable of a container in a damaged file. */
export class SalvagedSubtree extends Subtree {
  readonly #rescue: Rescue;
  readonly #first: Contents;
  readonly #rest: Iterable<Chunk>;

  private constructor(
    rescue: Rescue,
    ref: Ref,
    first: Contents,
    rest: Iterable<Chunk>,
    readonly parent: Position | undefined,
    readonly step: Step | undefined,
  ) {
    super(ref.id, ref.kind);
    this.#rescue = rescue;
    this.#first = first;
    this.#rest = rest;
  }

  /** Gives `undefined` if nothing of the container is readable. */
  static open(rescue: Rescue, ref: Ref, parent?: Position, step?: Step): SalvagedSubtree | undefined {
    const chunks = rescue.salvage.chunksOf(ref);
    const first = unlessFailed(() => chunks.next().value as Contents, isDamage);
    return first && new SalvagedSubtree(rescue, ref, first, chunks, parent, step);
  }

  className(): string | undefined {
    return this.#first.className;
  }

  *items(): Generator<unknown> {
    let index = 0;
    for (const chunks of [[this.#first], this.#rest]) {
      for (const chunk of chunks) {
        if ('lost' in chunk) this.#report(chunk, index);
        else if ('found' in chunk) this.#rescue.found.push([this.#path(), chunk.found]);
        else if ('rebuilt' in chunk) this.#rescue.rebuilt.push(this.#path());
        else if (this.kind !== 'array') yield* this.#entries(chunk);
        else {
          for (const value of chunk.values) {
            const item = this.#readable(value, index);
            yield item === LOST ? new Hole(1) : item;
            index += value instanceof Hole ? value.count : 1;
          }
        }
      }
    }
  }

  *#entries({ keys, values }: Contents): Generator<unknown> {
    for (const [at, key] of keys.entries()) {
      const step = stepOf(key);
      const ownKey = this.#readable(key, step);
      const value = ownKey === LOST ? LOST : this.#readable(values[at], step);
      if (value === LOST) continue;
      yield ownKey;
      if (this.kind !== 'set') yield value;
    }
  }

  #readable(value: unknown, step: Step): unknown {
    if (!(value instanceof Ref)) return value;
    const subtree = SalvagedSubtree.open(this.#rescue, value, this, step);
    if (!subtree) this.#rescue.onLost(this.#path(step));
    return subtree ?? LOST;
  }

  #report(loss: Lost, index: number): void {
    if (loss.lost === 'value') this.#rescue.onLost(this.#path(stepOf(loss.key)));
    else if (loss.lost === 'some') this.#rescue.onLost(`${this.#path()}: ${this.#describeSome(loss)}`);
    else if (this.kind === 'array' && loss.count) {
      this.#rescue.onLost(`${this.#path(index)} to ${this.#path(index + loss.count - 1)}`);
    } else {
      const place = loss.after === undefined ? 'at the start' : `after ${JSON.stringify(stepOf(loss.after))}`;
      this.#rescue.onLost(`${this.#path()}: ${loss.count ?? 'some'} entries ${place}, with their keys`);
    }
  }

  #describeSome({ count, of }: Lost & { lost: 'some' }): string {
    const share = of === undefined ? 'an unknown number of' : `${count} of ${of}`;
    return this.kind === 'array'
      ? `${share} elements, and the indexes of those that were found`
      : `${share} entries, with their keys`;
  }

  #path(...last: Step[]): string {
    const steps = last;
    for (let subtree: Position | undefined = this; subtree?.step !== undefined; subtree = subtree.parent) {
      steps.push(subtree.step);
    }
    return formatPath(steps.reverse());
  }
}

function stepOf(key: Key): Step {
  if (key instanceof Ref) return '(an object)';
  if (isDate(key)) return key.toISOString();
  if (Array.isArray(key)) return key.map(stepOf).join(', ');
  if (isUint8Array(key)) return Buffer.from(key).toString('hex');
  return typeof key === 'number' ? key : String(key);
}
