/** The words that a thread shares with its keeper. */
export enum Word {
  State,
  /** Counts the times that the lock was put down, so that the keeper can tell a pause from a busy run. */
  Uses,
  /** The descriptor that holds the lock. */
  Fd,
  /** That of the card which says so, or -1. */
  CardFd,
  /** 1 while the keeper watches; it sleeps on this word, which is 0 then. -1 until it has started. */
  Watching,
  Count,
}

export enum State {
  /** No lease. */
  None,
  /** The lock is held, and nobody is using it. Whoever changes this state has the say over it. */
  Idle,
  /** The keeper is unlocking. */
  Ending,
}

export interface KeeperData {
  cell: Int32Array;
  busyAt: number;
  addonPath: string;
  offset: number;
  length: number;
}
