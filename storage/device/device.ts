import { DeepError, messageOf, rethrowOverflow, wayOutOf } from '../base/index.js';

/** The seam through which all database bytes pass. A failure is `DEEP_IO`. */
export interface Device {
  /** Returns how many bytes were read: fewer than `length` only at the end. */
  read(into: Buffer, start: number, length: number, position: number): number;
  /** Writes all the bytes or throws, in which case some may have been written. */
  write(from: Buffer, start: number, length: number, position: number): void;
  size(): number;
  truncate(size: number): void;
  /** Returns when all earlier writes and changes of length, by anyone, are durable. */
  sync(): void;
  syncLater(): Promise<void>;
  /** `size`, but throws if what is written could never be opened again. Only what others can reach has it. */
  sizeIfPresent?(): number;
  /** Whether its name now leads to another file. */
  isReplaced?(): boolean;
  /** Whether it has a descriptor that it could close until its next use. */
  readonly canPark?: boolean;
  park?(onWake: () => void): void;
  /** Whether it was read or written since this was last asked. */
  wasUsed?(): boolean;
  /** Set where only its own writes can be made durable, as they are made. */
  readonly writesThrough?: boolean;
  close(): void;
}

export function ioError(name: string, action: string, cause: unknown): DeepError {
  rethrowOverflow(cause);
  if (cause instanceof DeepError) return cause;
  const wayOut = wayOutOf(cause, 'Check the disk, its free space and the permissions.');
  return new DeepError('DEEP_IO', `can't ${action} ${name}: ${messageOf(cause)}. ${wayOut}`, { cause });
}

export function lostError(name: string, what: string, wayOut: string): DeepError {
  return new DeepError('DEEP_IO', `${name} was ${what} while it was open, and is left as it is. ${wayOut}`);
}

export function readBytes(device: Device, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  return bytes.subarray(0, device.read(bytes, 0, length, position));
}

/** Writes bytes over themselves, so that the next sync is sure to store them. */
export function rewrite(device: Device, position: number, length: number): void {
  const bytes = readBytes(device, position, length);
  device.write(bytes, 0, bytes.length, position);
}
