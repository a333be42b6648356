import { after, type Span } from './codes.js';
import type { Statement } from './protocol.js';
import type { Head, Summary } from './rows.js';

export interface SpanRead extends Span, Partial<Summary> {
  id: number;
}

export type Measure = 'size' | 'origin' | 'changes';

export interface HeadRead {
  id: number;
  measure: Measure;
  value: number;
}

function nameOf({ id, low, high, count, sum }: SpanRead): string {
  return `${id} ${low} ${high} ${count} ${sum}`;
}

function pointRead(id: number, code: string, found: Partial<Summary>): SpanRead {
  return { id, low: code, high: after(code), ...found };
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
  /** Nearly every statement asks this, so it has a cheaper check of its own. */
  catalogIsEmpty = false;

  span(read: SpanRead): void {
    this.spans.set(nameOf(read), read);
  }

  point(id: number, code: string, found: Partial<Summary>): void {
    this.span(pointRead(id, code, found));
  }

  head(id: number, head: Head, measure: Measure): void {
    this.heads.set(`${id} ${measure} ${head[measure]}`, { id, measure, value: head[measure] });
  }

  /** Drops a read that a write of the same row checks anyway. */
  coveredByWrite(id: number, code: string, revision: number): void {
    this.spans.delete(nameOf(pointRead(id, code, { sum: revision })));
  }
}
