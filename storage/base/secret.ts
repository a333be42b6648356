export const KEY_BYTES = 32;

/** A passphrase, or a key of that length. */
export type Secret = string | Uint8Array;
