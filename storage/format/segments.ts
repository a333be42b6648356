import type { ByteReader, ByteWriter } from './bytes.js';

/** Which segments the log has written, and which it has left empty. Segments past the table's end are free. */
export class SegmentTable {
  constructor(
    /** The generation of each segment's blocks. */
    readonly generations: number[] = [],
    /** The first checkpoint that needs nothing in the segment; 0 while it is in use. */
    readonly freedAt: number[] = [],
  ) {}

  get length(): number {
    return this.generations.length;
  }

  inUse(segment: number): boolean {
    return this.freedAt[segment] === 0;
  }

  set(segment: number, generation: number, freedAt: number): void {
    // A table may lag behind segments that were cut off the file; the gap is free.
    while (this.length < segment) this.set(this.length, 0, 1);
    this.generations[segment] = generation;
    this.freedAt[segment] = freedAt;
  }

  /** The length without the free segments at the end that no checkpoint from `horizon` on needs. */
  neededLength(horizon: number): number {
    return this.freedAt.findLastIndex((freedAt) => freedAt === 0 || freedAt > horizon) + 1;
  }

  /** A copy of the first `length` entries. */
  prefix(length: number): SegmentTable {
    return new SegmentTable(this.generations.slice(0, length), this.freedAt.slice(0, length));
  }

  encode(out: ByteWriter, live: readonly number[]): void {
    out.varint(this.length);
    for (let segment = 0; segment < this.length; segment++) {
      out.varint(this.generations[segment]);
      out.varint(this.freedAt[segment]);
      out.varint(live[segment] ?? 0);
    }
  }

  static decode(input: ByteReader): { segments: SegmentTable; live: number[] } {
    const segments = new SegmentTable();
    const live: number[] = [];
    for (let left = input.count(); left > 0; left--) {
      segments.set(segments.length, input.varint(), input.varint());
      live.push(input.varint());
    }
    return { segments, live };
  }
}
