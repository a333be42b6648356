import type { Engine } from '../../engine/contract/engine.js';
import type { View } from '../../engine/contract/view.js';
import type { Handle } from '../handles/handle.js';
import type { Scope } from '../handles/scope.js';
import type { Ties } from '../ties/ties.js';
import type { Validator } from '../validation/validator.js';
import type { Guard } from './guard.js';
import type { SlotQueue } from './slot-queue.js';
import type { Transactions } from './transactions.js';

/** What transactions and locks need of their connection. */
export interface Session {
  /** The file or server, for messages. */
  readonly name: string;
  readonly engine: Engine;
  /** The scope of `db.data`. Its view is `base`, unless `chooseView` is set to find that of the calling async chain. */
  readonly root: Scope & {
    base: View;
    chooseView: (() => View) | undefined;
    unpublished: number;
    readonly overtaken: WeakSet<View>;
    ties: Ties;
  };
  readonly transactions: Transactions;
  readonly slots: SlotQueue;
  readonly guard: Guard;
  readonly validator: Validator | undefined;
  locks: number;
  readonly closed: boolean;
  checkOpen(): void;
  /** Any call of the engine that is more than one read. */
  call<Result>(work: (engine: Engine) => Result): Result;
  /** The handle of a container in this database, or in one of its snapshots or branches. */
  own(value: unknown, call: string): Handle;
  /** Ends a transaction or a branch whose changes may be half made. Each later use of it says why. */
  doom(view: View): void;
}
