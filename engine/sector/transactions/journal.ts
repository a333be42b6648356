import { hasCode, type SectorId } from '../../../storage/base/index.js';
import { type Key, Layout, type Parcel, Ref } from '../../contract/values.js';
import type { Clash } from '../../contract/view.js';
import type { ContainerReader } from '../containers/container-reader.js';
import type { ContainerWriter } from '../containers/container-writer.js';
import { isPrivate } from '../spaces/pinned-space.js';
import { same } from '../values/equality.js';
import { AskedKeys } from './asked-keys.js';
import { condensed } from './fingerprint.js';

/** A read of one container. The commonest are constants, so that noting one makes no closure. */
export type Question = (data: ContainerReader, ref: Ref, key: Key) => unknown;

const VALUE: Question = (data, ref, key) => data.get(ref, key);
export const PRESENCE: Question = (data, ref, key) => data.has(ref, key);

/** Who else refers to a container is not part of what was read. */
export const ENTRIES: Question = (data, ref) => {
  const { keys, values } = data.contents(ref);
  return [keys, values];
};

/** Stands for the key of a read that is a query. */
export const QUERIED = null;

interface NotedRead {
  ref: Ref;
  question: Question;
  key: Key;
  answer: unknown;
}

interface NotedWrite {
  /** The container that it changes, if any. */
  ref: Ref | undefined;
  write(data: ContainerWriter): unknown;
}

type Step = NotedRead | NotedWrite;

const SAVE: Step = { ref: undefined, write: (data) => data.space.save() };
const RESTORE: Step = { ref: undefined, write: (data) => data.space.restore() };

/**
 * All that an optimistic transaction did, in order, with what its reads gave. If doing it all again under the write
 * lock gives the same reads, it is as if the transaction had run there and then: that is what makes it serializable.
 * It grows with the distinct reads, not with their repeats or the length of their values.
 */
export class Journal {
  #steps: Step[] = [];
  /** Keys whose values need not be noted again: a second read follows from the first, and from own writes. */
  readonly #valuesNoted = new AskedKeys();
  /** The same for other reads, by name, until their container is written. */
  readonly #othersNoted = new AskedKeys();
  #levels: number[] = [];
  /** The step at which a replay ended. */
  #failed: Step | undefined;

  clone(): Journal {
    const copy = new Journal();
    copy.#steps = this.#steps.slice();
    return copy;
  }

  /** Whether a read of this key's value would tell nothing new. */
  knowsValue(id: SectorId, key: Key): boolean {
    return isPrivate(id) || this.#valuesNoted.has(id, key);
  }

  /** The same for any other read, by a name that tells it from all others of its container. */
  knows(id: SectorId, name: string | undefined): boolean {
    return isPrivate(id) || (name !== undefined && this.#othersNoted.has(id, name));
  }

  /** After a splice, the same index is another element. */
  forgetValues(id: SectorId): void {
    this.#valuesNoted.forget(id);
  }

  noteValue(ref: Ref, key: Key, value: unknown): void {
    this.noteRead(ref, undefined, VALUE, key, value);
    this.#valuesNoted.add(ref.id, key);
  }

  /** It counts as known only once it is a step, since a read may be stopped anywhere and the transaction go on. */
  noteRead(ref: Ref, name: string | undefined, question: Question, key: Key, answer: unknown): void {
    this.#steps.push({ ref: this.#keptRef(ref), question, key, answer: condensed(answer) });
    if (name !== undefined) this.#othersNoted.add(ref.id, name);
  }

  /** The write has just been done. `parcel` is the one that it stored, if any. */
  noteWrite(ref: Ref | undefined, write: (data: ContainerWriter) => unknown, parcel?: Parcel): void {
    if (ref) this.#othersNoted.forget(ref.id);
    const privateIds = parcel?.ids ?? [];
    if (!parcel || privateIds.length === 0) {
      this.#steps.push({ ref, write });
      return;
    }
    const writeAndName = (data: ContainerWriter): void => {
      write(data);
      let ordinal = 0;
      for (const token of parcel.tokens) {
        if (!(token instanceof Layout)) continue;
        data.aliases?.set(privateIds[ordinal], new Ref(parcel.ids[ordinal++], parcel.stamp, token.kind));
      }
    };
    this.#steps.push({ ref, write: writeAndName });
  }

  begin(): void {
    this.#levels.push(this.#steps.length);
  }

  commit(): void {
    this.#levels.pop();
  }

  /** What was read in the level may have steered the program, so it is replayed too, and then undone. */
  rollback(): void {
    this.#steps.splice(this.#levels.pop() as number, 0, SAVE);
    this.#steps.push(RESTORE);
    this.#valuesNoted.clear();
    this.#othersNoted.clear();
  }

  /** Returns what the containers that the transaction made are now called, or `undefined` on a conflict. */
  replay(data: ContainerWriter): Map<number, Ref> | undefined {
    const aliases = new Map<number, Ref>();
    const resolve = (ref: Ref): Ref => data.resolve(ref);
    let open = 0;
    data.aliases = aliases;
    try {
      for (const step of this.#steps) {
        this.#failed = step;
        if ('write' in step) step.write(data);
        else if (!same(step.answer, condensed(step.question(data, step.ref, step.key)), resolve)) return undefined;
        open += step === SAVE ? 1 : step === RESTORE ? -1 : 0;
      }
      this.#failed = undefined;
      return aliases;
    } catch (error) {
      if (hasCode(error, 'DEEP_STALE')) return undefined;
      throw error;
    } finally {
      data.aliases = undefined;
      for (; open > 0; open--) data.space.release();
    }
  }

  /** Where the replay ended, by the way that the transaction took to get there. */
  clash(): Clash | undefined {
    const failed = this.#failed;
    const steps = this.#steps;
    if (!failed?.ref) return undefined;
    let { ref } = failed;
    const keys = 'key' in failed && (failed.question === VALUE || failed.question === PRESENCE) ? [failed.key] : [];
    const ofLength = ref.kind === 'array' && keys.length === 0 && 'key' in failed && failed.key !== QUERIED;
    for (let at = steps.lastIndexOf(failed) - 1; at >= 0; at--) {
      const step = steps[at];
      if (!('key' in step) || step.question !== VALUE || !same(step.answer, ref)) continue;
      keys.push(step.key);
      ref = step.ref;
    }
    return { ref, keys: keys.reverse(), ofLength };
  }

  /** Never the caller's, which may be a handle. A read mostly goes on from the one before, and shares its ref. */
  #keptRef({ id, stamp, kind }: Ref): Ref {
    const last = this.#steps[this.#steps.length - 1];
    const known = last && 'answer' in last && last.ref.id !== id ? last.answer : last?.ref;
    return known instanceof Ref && known.id === id && known.stamp === stamp ? known : new Ref(id, stamp, kind);
  }
}
