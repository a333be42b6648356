import { DeepError } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';
import { copyBytes } from './bytes.js';

/** The WebAssembly of `xxhash-wasm`, inlined by the build. */
declare const XXHASH_WASM_BASE64: string;

interface Exports {
  mem: { buffer: ArrayBuffer };
  xxh32(at: number, length: number, seed: number): number;
  xxh64(at: number, length: number, seed: bigint): bigint;
  init32(state: number, seed: number): void;
  update32(state: number, at: number, length: number): void;
  digest32(state: number): number;
}

// Node has this global, but its types come only with the DOM library.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Exports };
};

const STATE_BYTES = 48;

const wasm = (
  typeof WebAssembly === 'undefined'
    ? undefined
    : new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(XXHASH_WASM_BASE64, 'base64'))).exports
) as Exports;
// The memory is never grown, since it could not shrink again: long inputs go through in pieces.
const memory = Buffer.from(wasm?.mem.buffer ?? new ArrayBuffer(0));
const words = new DataView(memory.buffer);

/** Comes before any other use of this module. */
export function checkHashing(name: string): void {
  if (wasm) return;
  const wayOut = 'Run without --jitless, or use PostgreSQL.';
  throw new DeepError('DEEP_UNSUPPORTED', `can't open ${name} without WebAssembly, which checks its bytes. ${wayOut}`);
}

/** XXH32 of any length, as a signed 32-bit number. */
export function hash32(bytes: Buffer, length: number, seed: number): number {
  if (length <= thresholds.hashedPieceBytes) {
    copyBytes(bytes, 0, length, memory, 0);
    return wasm.xxh32(0, length, seed);
  }
  memory.fill(0, 0, STATE_BYTES);
  wasm.init32(0, seed);
  for (let at = 0; at < length; at += thresholds.hashedPieceBytes) {
    const piece = Math.min(thresholds.hashedPieceBytes, length - at);
    copyBytes(bytes, at, piece, memory, STATE_BYTES);
    wasm.update32(0, STATE_BYTES, piece);
  }
  return wasm.digest32(0);
}

export const CHECKSUM_BYTES = 8;

/**
 * Seals records of up to 64 KiB that begin with their checksum: XXH64 of the record with its address, as a double,
 * in the checksum's place. So a record is valid only where it was written.
 */
export class Checksum {
  readonly #seed: bigint;

  constructor(seed: number) {
    this.#seed = BigInt(seed);
  }

  seal(bytes: Buffer, start: number, length: number, address: number): void {
    this.#compute(bytes, start, length, address);
    copyBytes(memory, 0, CHECKSUM_BYTES, bytes, start);
  }

  holds(bytes: Buffer, start: number, length: number, address: number): boolean {
    this.#compute(bytes, start, length, address);
    for (let at = 0; at < CHECKSUM_BYTES; at++) if (memory[at] !== bytes[start + at]) return false;
    return true;
  }

  #compute(bytes: Buffer, start: number, length: number, address: number): void {
    copyBytes(bytes, start, length, memory, 0);
    words.setFloat64(0, address, true);
    words.setBigInt64(0, wasm.xxh64(0, length, this.#seed), true);
  }
}
