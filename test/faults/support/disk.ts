import { type Device, ioError } from '../../../storage/device/device.js';
import { STUB_BYTES } from '../../../storage/format/identity.js';

export type Change = { kind: 'write'; position: number; bytes: Buffer } | { kind: 'truncate'; size: number };
export type Step = Change | { kind: 'sync' };
export type Call = 'read' | 'size' | Step['kind'];

const DISK_SECTOR_BYTES = 512;

/** The bytes of a file. What lies past its length is kept zero. */
export class Image {
  private room: Buffer;
  length: number;

  constructor(bytes: Buffer = Buffer.alloc(0)) {
    this.room = Buffer.from(bytes);
    this.length = bytes.length;
  }

  get bytes(): Buffer {
    return this.room.subarray(0, this.length);
  }

  resize(length: number): void {
    if (length < this.length) this.room.fill(0, length, this.length);
    if (length > this.room.length) this.room = Buffer.concat([this.room], Math.ceil(length * 1.25));
    this.length = length;
  }

  apply(change: Change): void {
    if (change.kind === 'truncate') this.resize(change.size);
    else if (change.bytes.length > 0) {
      this.resize(Math.max(this.length, change.position + change.bytes.length));
      change.bytes.copy(this.room, change.position);
    }
  }
}

/** The parts of a write that get through: some of its disk sectors, its start, its end, or noise. */
function tear({ position, bytes }, old: Buffer, random): Change[] {
  const part = (from: number, to: number): Change => ({
    kind: 'write',
    position: position + from,
    bytes: bytes.subarray(from, to),
  });
  const cut = random.below(bytes.length);
  // Nothing could tell a file whose very first bytes are noise from someone else's file.
  const how = random.below(position < STUB_BYTES ? 3 : 4);
  if (how === 0) return [part(0, cut)];
  if (how === 1) return [part(cut, bytes.length)];
  if (how === 2) {
    const parts: Change[] = [];
    for (let from = -(position % DISK_SECTOR_BYTES); from < bytes.length; from += DISK_SECTOR_BYTES)
      if (random() < 0.7) parts.push(part(Math.max(0, from), from + DISK_SECTOR_BYTES));
    return parts;
  }
  const noisy = Buffer.from(bytes);
  for (let at = cut; at < Math.min(bytes.length, cut + DISK_SECTOR_BYTES); at++)
    if (noisy[at] !== old[position + at]) noisy[at] = random.below(256);
  return [{ kind: 'write', position, bytes: noisy }];
}

/** What has been synced, and the changes since, any of which a power cut may undo. */
export class Platter {
  private readonly synced: Image;
  private pending: Change[] = [];
  private lengths: number[];

  constructor(bytes?: Buffer) {
    this.synced = new Image(bytes);
    this.lengths = [this.synced.length];
  }

  get unsynced(): number {
    return this.pending.length;
  }

  take(step: Step): void {
    const length = this.lengths.at(-1) as number;
    if (step.kind === 'sync') {
      for (const change of this.pending.splice(0)) this.synced.apply(change);
      this.synced.resize(length);
      this.lengths = [length];
      return;
    }
    this.pending.push(step);
    this.lengths.push(step.kind === 'truncate' ? step.size : Math.max(length, step.position + step.bytes.length));
  }

  /** What Linux does when a sync fails: the writes still show, but no later sync stores them. */
  forgetWrites(): void {
    this.pending = this.pending.filter((change) => change.kind !== 'write');
  }

  /** One of the files that a power cut may leave now. */
  afterPowerCut(random): Buffer {
    const image = new Image(this.synced.bytes);
    const changes = [...this.pending];
    // With heavy losses alone, nearly every log would end at its first unsynced commit.
    const lossRate = random.pick([0.9, 0.5, 0.5, 1 / (changes.length + 1), 2 / (changes.length + 2)]);
    for (let swaps = random() < 0.3 ? changes.length : 0; swaps > 0; swaps--) {
      const other = random.below(swaps);
      [changes[swaps - 1], changes[other]] = [changes[other], changes[swaps - 1]];
    }
    for (const change of changes) {
      if (random() >= lossRate) image.apply(change);
      else if (change.kind === 'write' && random() < 0.6)
        for (const part of tear(change, image.bytes, random)) image.apply(part);
    }
    image.resize(random() < 0.7 ? (this.lengths.at(-1) as number) : random.pick(this.lengths));
    return image.bytes;
  }
}

/** A file as programs see it, which tells of every step and fails where it is told to. */
export class Disk {
  readonly image: Image;
  onStep: (step: Step) => void = () => {};
  /** Gives the share of a write that gets done before the call fails, or `undefined` to let a call succeed. */
  failure: (call: Call, end: number) => number | undefined = () => undefined;

  constructor(bytes?: Buffer) {
    this.image = new Image(bytes);
  }

  /** One process's descriptor. Once the process is `killed`, nothing that it does reaches the file. */
  connect(): Device & { killed: boolean } {
    const { image } = this;
    const attempt = (call: Call, end = 0, partly = (_share: number) => {}) => {
      const share = device.killed ? 0 : this.failure(call, end);
      if (share === undefined) return;
      if (share > 0) partly(share);
      throw ioError('test.db', call, new Error('the test disk failed'));
    };
    const change = (step: Change) => {
      image.apply(step);
      this.onStep(step);
    };
    const device = {
      killed: false,
      read(into, start, length, position) {
        attempt('read');
        return position >= image.length ? 0 : image.bytes.copy(into, start, position, position + length);
      },
      write(from, start, length, position) {
        const write = (share: number) =>
          change({ kind: 'write', position, bytes: Buffer.from(from.subarray(start, start + length * share)) });
        attempt('write', position + length, write);
        write(1);
      },
      size() {
        attempt('size');
        return image.length;
      },
      truncate(size) {
        attempt('truncate', size);
        change({ kind: 'truncate', size });
      },
      sync: () => {
        attempt('sync');
        this.onStep({ kind: 'sync' });
      },
      syncLater: async () => device.sync(),
      close() {},
    };
    return device;
  }
}
