import { type Graph, type Link, ROOT } from './graph.js';

const SEVERAL = Symbol('several');

/**
 * Knows which handles have to work. A removed container stays usable for the connection that removed it, unless it
 * also hangs on something that another has removed.
 */
export class Removals {
  live = new Set([ROOT]);
  private readonly remover = new Map<Link, unknown>();
  /** What was removed and is back may have been set aside in between, and only its remover's handle follows that. */
  private readonly returner = new Map<Link, unknown>();
  private readonly written = new Set<Link>();
  private writer: unknown;
  private firstKnownId = 0;

  isUsable(link: Link, client): boolean {
    if ((this.returner.get(link) ?? client) !== client) return false;
    return this.live.has(link) || (link.id >= this.firstKnownId && this.remover.get(link) === client);
  }

  /** Without a client, nobody may count on what these writes removed. */
  noteCommit(written: Iterable<Link>, client: unknown = SEVERAL): void {
    for (const link of written) this.written.add(link);
    this.writer = (this.writer ?? client) === client ? client : SEVERAL;
  }

  /** A restored version brings back what anyone had removed by then. */
  noteRestore(nextId: number): void {
    this.firstKnownId = nextId;
    this.noteCommit([]);
  }

  update(graph: Graph): void {
    if (!this.writer) return;
    const live = graph.reachable([ROOT]);
    for (const link of live) {
      const remover = this.live.has(link) || link.id < this.firstKnownId ? undefined : this.remover.get(link);
      if (remover) this.returner.set(link, (this.returner.get(link) ?? remover) === remover ? remover : SEVERAL);
    }
    const removed = [...this.live, ...this.written].filter((link) => !live.has(link));
    const isOthers = (link) => link.id < this.firstKnownId || (this.remover.get(link) ?? this.writer) !== this.writer;
    const remover = removed.some(isOthers) ? SEVERAL : this.writer;
    for (const link of graph.reachable(removed)) this.remover.set(link, isOthers(link) ? SEVERAL : remover);
    this.live = live;
    this.written.clear();
    this.writer = undefined;
  }
}
