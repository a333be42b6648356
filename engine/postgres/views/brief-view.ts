import type { Task } from '../../../storage/base/index.js';
import type { Read } from '../../contract/forwarding-view.js';
import type { Ref } from '../../contract/values.js';
import type { View } from '../../contract/view.js';
import type { Parts } from '../commit/parts.js';
import type { ContainerWriter } from '../drafts/container-writer.js';
import type { RowSource } from '../reads/row-source.js';
import { BaseView, readingAll } from './base-view.js';

export type Copy<Result> = (view: View, isAtOnce: boolean) => Task<Result>;

/** One state, lent to one copy. It takes no transaction slot, and no program can reach it. */
export class BriefView extends BaseView implements View {
  readonly #data: ContainerWriter;

  constructor(
    readonly parts: Parts,
    source: RowSource,
  ) {
    super();
    this.#data = parts.data(source);
  }

  consistent<Result>(reads: () => Result, subtree?: Ref): Result {
    return readingAll(this.#data.merged.source, subtree, reads);
  }

  begin(): void {}
  commit(): void {}
  rollback(): void {}

  protected read<Result>(ref: Ref, read: Read<Result, ContainerWriter>): Result {
    this.parts.server.assertOpen();
    return read(this.#data, ref);
  }

  protected writer(): never {
    throw new Error('a copy does not write');
  }
}
