import assert from 'node:assert/strict';
import { type Call, Disk, Platter } from './disk.js';

/** Which calls fail, once the first has. */
export const OUTAGES = {
  once: () => false,
  'all writes from then on': (call: Call) => call === 'write',
  'all calls from then on': () => true,
};

/** A disk that fails at a chosen call, and that drops the writes which a failed sync should have stored. */
export class FailingDisk extends Disk {
  readonly platter: Platter;
  /** The calls that have failed. */
  readonly failed: Call[] = [];

  constructor(bytes?: Buffer) {
    super(bytes);
    this.platter = new Platter(bytes);
    this.onStep = (step) => this.platter.take(step);
  }

  /** Lets `calls` calls succeed, and fails the next. Of a write that fails, `share` gets done. */
  failAfter(calls: number, goesOn: (call: Call) => boolean, share = 0, counted = (_call: Call) => true): void {
    let left = calls;
    this.failure = (call) => {
      if (left < 0 ? !goesOn(call) : !counted(call) || left-- > 0) return undefined;
      this.failed.push(call);
      if (call === 'sync') this.platter.forgetWrites();
      return this.failed.length === 1 ? share : 0;
    };
  }

  heal(): void {
    this.failure = () => undefined;
  }
}

/** Whether an action threw, which it may do with `DEEP_IO` alone. */
export function failsWithIo(action: () => unknown): boolean {
  try {
    action();
    return false;
  } catch (error) {
    if (error.code !== 'DEEP_IO') throw error;
    assert.match(error.message, /\.db/);
    return true;
  }
}
