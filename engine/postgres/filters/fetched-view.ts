import { ForwardingView, type Read } from '../../contract/forwarding-view.js';
import type { Ref } from '../../contract/values.js';
import type { View } from '../../contract/view.js';
import type { Parts } from '../commit/parts.js';
import type { ContainerWriter } from '../drafts/container-writer.js';
import type { ReadSet } from '../drafts/read-set.js';
import type { Cache } from '../reads/cache.js';
import { Recalled } from '../reads/gatherer.js';

/** A container was read that has yet to be fetched. It is no `Error`, whose stack would cost more than the read. */
export class Unfetched {
  constructor(readonly id: number) {}
}

function refuse(): never {
  throw new Error('fetched rows can only be read');
}

/** Reads that never wait for the server: they throw `Unfetched` instead. */
export class FetchedView extends ForwardingView<ContainerWriter> implements View {
  readonly begin = refuse;
  readonly commit = refuse;
  readonly rollback = refuse;
  readonly hasCatalog = refuse;
  protected readonly writer = refuse;
  readonly #data: ContainerWriter;

  constructor(
    parts: Parts,
    readonly cache: Cache,
    reads?: ReadSet,
  ) {
    super();
    this.#data = parts.data(new Recalled(cache), reads);
  }

  /** An exporter then remembers every copy: a record of a later batch may be met early, through its collection. */
  foresee(): void {}

  consistent<Result>(reads: () => Result): Result {
    return reads();
  }

  protected read<Result>(ref: Ref, read: Read<Result, ContainerWriter>): Result {
    if (!this.cache.nodes.get(ref.id)?.whole) throw new Unfetched(ref.id);
    return read(this.#data, ref);
  }
}
