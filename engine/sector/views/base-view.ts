import type { KeyPath } from '../../contract/ancestry.js';
import { ForwardingView, type Read } from '../../contract/forwarding-view.js';
import type { Ref } from '../../contract/values.js';
import type { QueryReader, Reader, View } from '../../contract/view.js';
import type { ContainerReader } from '../containers/container-reader.js';
import { CATALOG } from '../layouts/reference.js';

const IS_FILLED: Read<boolean> = (data, ref) => data.size(ref) > 0;

export abstract class BaseView extends ForwardingView<ContainerReader> implements View {
  protected abstract readonly data: ContainerReader;

  abstract consistent<Result>(reads: () => Result): Result;

  override locate(ref: Ref): KeyPath | boolean {
    return this.consistent(() => super.locate(ref));
  }

  ask<Answer>(ref: Ref, question: (data: QueryReader) => Answer): Answer {
    return this.read(ref, question);
  }

  unnoted(): Reader {
    return this.data;
  }

  hasCatalog(): boolean {
    return this.read(CATALOG, IS_FILLED);
  }
}
