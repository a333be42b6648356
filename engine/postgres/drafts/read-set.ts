import type { Key, Kind, Ref } from '../../contract/values.js';
import { after, type Span } from '../tables/key-codes.js';
import type { Head, Summary } from '../tables/rows.js';
import type { Statement } from '../wire/protocol.js';

export interface SpanRead extends Span, Partial<Summary> {
  id: number;
  kind: Kind;
}

type Container = Pick<Ref, 'id' | 'kind'>;

/** The entry through which a container was first reached. */
export interface Way extends Container {
  key: Key;
}

export type Measure = 'size' | 'origin' | 'changes';

export interface HeadRead {
  id: number;
  kind: Kind;
  measure: Measure;
  value: number;
}

function nameOf({ id, low, high, count, sum }: SpanRead): string {
  return `${id} ${low} ${high} ${count} ${sum}`;
}

function pointRead({ id, kind }: Container, code: string, found: Partial<Summary>): SpanRead {
  return { id, kind, low: code, high: after(code), ...found };
}

/**
 * What a transaction has learnt from stored rows, cached or not. Its commit reads all of it again, at the serializable
 * level, so the server sees every dependency. Two different answers to one question are both kept, and so fail.
 */
export class ReadSet {
  readonly spans = new Map<string, SpanRead>();
  readonly heads = new Map<string, HeadRead>();
  /** For reads of any other kind: statements that fail unless they still hold. */
  readonly checks: Statement[] = [];
  /** By the id of the container that each leads to. They only serve to name the place of a conflict. */
  readonly ways = new Map<number, Way>();
  /** Nearly every statement asks this, so it has a cheaper check of its own. */
  catalogIsEmpty = false;

  span(read: SpanRead): void {
    this.spans.set(nameOf(read), read);
  }

  point(container: Container, code: string, found: Partial<Summary>): void {
    this.span(pointRead(container, code, found));
  }

  head({ id, kind }: Container, head: Head, measure: Measure): void {
    this.heads.set(`${id} ${measure} ${head[measure]}`, { id, kind, measure, value: head[measure] });
  }

  reached(child: Ref, { id, kind }: Container, key: Key): void {
    if (!this.ways.has(child.id)) this.ways.set(child.id, { id, kind, key });
  }

  /** Drops a read that a write of the same row checks anyway. */
  coveredByWrite(container: Container, code: string, revision: number): void {
    this.spans.delete(nameOf(pointRead(container, code, { sum: revision })));
  }
}
