import type { KeyObject } from 'node:crypto';
import { DeepError, KEY_BYTES, rethrowOverflow, type Secret } from '../base/index.js';
import { crypto } from '../platform/index.js';

/** What the header keeps in order to derive and check the key. */
export interface KeyRecord {
  salt: Buffer;
  check: Buffer;
}

export const SALT_BYTES = 16;
export const KEY_CHECK_BYTES = 16;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
export const CIPHER_TRAILER_BYTES = NONCE_BYTES + TAG_BYTES;
const SCRYPT = { N: 2 ** 15, r: 8, p: 1, maxmem: 2 ** 26 };

function derive(secret: Secret, salt: Buffer): { key: Buffer; check: Buffer } {
  const master =
    typeof secret === 'string' ? crypto().scryptSync(secret.normalize('NFC'), salt, KEY_BYTES, SCRYPT) : secret;
  const derived = Buffer.from(crypto().hkdfSync('sha256', master, salt, 'dbm-deep', KEY_BYTES + KEY_CHECK_BYTES));
  return { key: derived.subarray(0, KEY_BYTES), check: derived.subarray(KEY_BYTES) };
}

/**
 * AES-256-GCM over a block's payload, in place, followed by its nonce and tag. Nonces are random: a counter kept in
 * the file would repeat after a crash, and in a copy.
 */
export class Cipher {
  readonly #key: KeyObject;
  readonly #nonces = Buffer.alloc(NONCE_BYTES * 256);
  #nextNonce = this.#nonces.length;

  private constructor(
    key: Buffer,
    readonly record: KeyRecord,
  ) {
    this.#key = crypto().createSecretKey(key);
  }

  static create(secret: Secret): Cipher {
    const salt = crypto().randomBytes(SALT_BYTES);
    const { key, check } = derive(secret, salt);
    return new Cipher(key, { salt, check });
  }

  static unlock(name: string, record: KeyRecord | undefined, secret: Secret | undefined): Cipher | undefined {
    if (record === undefined && secret === undefined) return undefined;
    if (record === undefined) {
      const wayOut = 'Open it without a key, or make an encrypted copy with `dbm-deep copy`.';
      throw new DeepError('DEEP_WRONG_KEY', `${name} is not encrypted, but a key was given. ${wayOut}`);
    }
    if (secret === undefined) throw new DeepError('DEEP_WRONG_KEY', `${name} is encrypted. Give its encryptionKey.`);
    const { key, check } = derive(secret, record.salt);
    if (crypto().timingSafeEqual(check, record.check)) return new Cipher(key, record);
    throw new DeepError('DEEP_WRONG_KEY', `the key does not open ${name}. Give the key that it was created with.`);
  }

  encrypt(bytes: Buffer, start: number, end: number, context: Buffer): void {
    if (this.#nextNonce === this.#nonces.length) {
      crypto().randomFillSync(this.#nonces);
      this.#nextNonce = 0;
    }
    const nonce = this.#nonces.subarray(this.#nextNonce, this.#nextNonce + NONCE_BYTES);
    this.#nextNonce += NONCE_BYTES;
    const cipher = crypto().createCipheriv('aes-256-gcm', this.#key, nonce).setAAD(context);
    bytes.set(cipher.update(bytes.subarray(start, end)), start);
    cipher.final();
    bytes.set(nonce, end);
    bytes.set(cipher.getAuthTag(), end + NONCE_BYTES);
  }

  /** Returns false, and leaves the bytes alone, if they or their context were changed. */
  decrypt(bytes: Buffer, start: number, end: number, context: Buffer): boolean {
    const decipher = crypto().createDecipheriv('aes-256-gcm', this.#key, bytes.subarray(end, end + NONCE_BYTES));
    decipher.setAAD(context).setAuthTag(bytes.subarray(end + NONCE_BYTES, end + CIPHER_TRAILER_BYTES));
    const plain = decipher.update(bytes.subarray(start, end));
    try {
      decipher.final();
    } catch (error) {
      rethrowOverflow(error);
      return false;
    }
    bytes.set(plain, start);
    return true;
  }
}
