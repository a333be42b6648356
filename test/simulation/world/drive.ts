import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { FileDevice } from '../../../storage/device/file-device.js';
import { Platter, type Step } from '../../faults/support/disk.js';

let current: Drive | undefined;

/** Reads and writes so far, on all files: a measure of work that is the same in each run. */
export const traffic = { calls: 0 };

/** Some thresholds make each statement cost a hundred times more. A run with those ends early. */
export const isSpent = () => traffic.calls > 40_000;

/** Follows all that is done to one real file, and so knows what a power cut could leave of it. */
export class Drive {
  readonly platter: Platter;
  onStep: (() => void) | undefined;

  constructor(
    readonly path: string,
    readonly digest = createHash('sha1'),
    bytes?: Buffer,
  ) {
    if (bytes) fs.writeFileSync(path, bytes);
    this.platter = new Platter(bytes);
    current = this;
  }

  take(step: Step): void {
    this.platter.take(step);
    if (step.kind === 'write') this.digest.update(`${step.position}`).update(step.bytes);
    this.onStep?.();
  }
}

function note(device, step: Step): void {
  if (device.path === current?.path) current.take(step);
}

const { read, write, truncate } = FileDevice.prototype;

// No sync reaches the real disk: it would only take time.
fs.fsyncSync = () => {};
Object.assign(FileDevice.prototype, {
  read(...given) {
    traffic.calls++;
    return read.apply(this, given);
  },
  write(from, start, length, position) {
    traffic.calls++;
    write.call(this, from, start, length, position);
    note(this, { kind: 'write', position, bytes: Buffer.from(from.subarray(start, start + length)) });
  },
  truncate(size) {
    truncate.call(this, size);
    note(this, { kind: 'truncate', size });
  },
  sync() {
    note(this, { kind: 'sync' });
  },
  async syncLater() {
    this.sync();
  },
});
