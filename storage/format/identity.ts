import { corrupt, DeepError } from '../base/index.js';
import { checkSame } from '../base/self-check.js';
import { KEY_CHECK_BYTES, type KeyRecord, SALT_BYTES } from './cipher.js';
import { Checksum } from './xxhash.js';

const FORMAT_VERSION = 1;
export const HEADER_BYTES = 4096;

/** The part of the header that never changes. */
export interface Identity {
  seed: number;
  segmentBytes: number;
  key: KeyRecord | undefined;
  /** The engine's own creation settings. */
  settings: Buffer;
}

const MAGIC = Buffer.from('\x89dbm-deep\r\n\x1a', 'latin1');
/** Stands in place of the magic's first byte until creation is complete. */
const UNBORN = 0x17;
const AT = {
  format: 12,
  createdBytes: 14,
  checksum: 19,
  seed: 27,
  segmentBytes: 31,
  encrypted: 35,
  salt: 36,
  check: 52,
  settingsLength: 68,
  settings: 70,
} as const;
const IDENTITY_BYTES = 512;
const SPARE_ADDRESS = 2560;
/** A byte that is 1 while a writer that lacks the addon may have the file open. No checksum covers it. */
export const NO_ADDON_ADDRESS = 3072;
export const MAX_SETTINGS_BYTES = IDENTITY_BYTES - AT.settings;
const MIN_SEGMENT_BYTES = 2 ** 14;
const MAX_SEGMENT_BYTES = 2 ** 24;
/** The first bytes that creation writes: enough to mark the file as ours and unfinished. */
export const STUB_BYTES = AT.checksum;

const checksum = new Checksum(0);

/** Writes both copies into the image of a new file, marked as unfinished. */
export function writeIdentity(image: Buffer, identity: Identity): void {
  MAGIC.copy(image);
  image.writeUInt16LE(FORMAT_VERSION, AT.format);
  image.writeUInt32LE(image.length, AT.createdBytes);
  image.writeUInt32LE(identity.seed, AT.seed);
  image.writeUInt32LE(identity.segmentBytes, AT.segmentBytes);
  image[AT.encrypted] = identity.key ? 1 : 0;
  identity.key?.salt.copy(image, AT.salt);
  identity.key?.check.copy(image, AT.check);
  image.writeUInt16LE(identity.settings.length, AT.settingsLength);
  identity.settings.copy(image, AT.settings);
  checksum.seal(image, AT.checksum, IDENTITY_BYTES - AT.checksum, 0);
  image.copy(image, SPARE_ADDRESS, 0, IDENTITY_BYTES);
  if (SELF_CHECK) checkSame('an encoded identity', decode(image), identity);
  image[0] = UNBORN;
}

/** The one byte, at address 0, whose writing completes a creation. */
export const BORN = MAGIC.subarray(0, 1);

/** Whether a file of this size is empty, or holds only what an interrupted creation can leave. */
export function isUnborn(header: Buffer, size: number): boolean {
  if (size === 0) return true;
  const stubByte = (at: number): number => (at === 0 ? UNBORN : MAGIC[at]);
  const magic = header.subarray(0, MAGIC.length);
  if (size === STUB_BYTES) return magic.every((byte, at) => byte === 0 || byte === stubByte(at));
  if (magic.length === 0 || !magic.every((byte, at) => byte === stubByte(at))) return false;
  return header.length < STUB_BYTES || size <= header.readUInt32LE(AT.createdBytes);
}

/** Whether the file may be one that another connection is creating right now. */
export function mayBeUnborn(header: Buffer): boolean {
  return header.length === 0 || isUnborn(header, Math.min(header.length, STUB_BYTES));
}

function decode(bytes: Buffer): Identity | undefined {
  if (bytes.length < IDENTITY_BYTES || !checksum.holds(bytes, AT.checksum, IDENTITY_BYTES - AT.checksum, 0))
    return undefined;
  const segmentBytes = bytes.readUInt32LE(AT.segmentBytes);
  if (segmentBytes < MIN_SEGMENT_BYTES || segmentBytes > MAX_SEGMENT_BYTES) return undefined;
  const field = (at: number, length: number): Buffer => Buffer.from(bytes.subarray(at, at + length));
  return {
    seed: bytes.readUInt32LE(AT.seed),
    segmentBytes,
    key: bytes[AT.encrypted]
      ? { salt: field(AT.salt, SALT_BYTES), check: field(AT.check, KEY_CHECK_BYTES) }
      : undefined,
    settings: field(AT.settings, bytes.readUInt16LE(AT.settingsLength)),
  };
}

/** Either copy that is whole, whatever the magic says. */
export function survivingIdentity(header: Buffer): Identity | undefined {
  return decode(header) ?? decode(header.subarray(SPARE_ADDRESS));
}

function foreignFile(name: string, header: Buffer): DeepError {
  const text = header.toString('latin1').replaceAll('\0', '');
  const formats: [RegExp, string][] = [
    [/^DPDB/, "a file of Perl's DBM::Deep"],
    [/^VERSION=\d/, 'a Berkeley DB dump'],
    [/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*([[{]|\/[/*])/, 'JSON'],
  ];
  const format = formats.find(([pattern]) => pattern.test(text))?.[1];
  const wayOut = format
    ? `It looks like ${format}: bring it in with \`dbm-deep import <new database> ${name}\`.`
    : 'Check the path, and the fileOffset if it has one.';
  return new DeepError('DEEP_NOT_A_DATABASE', `${name} is not a dbm-deep database, and was left as it is. ${wayOut}`);
}

export function readIdentity(name: string, header: Buffer): Identity {
  const identity = survivingIdentity(header);
  const magic = header.subarray(0, MAGIC.length);
  if (!magic.equals(MAGIC.subarray(0, magic.length))) {
    throw identity ? corrupt(name, 'its first bytes were overwritten') : foreignFile(name, header);
  }
  const format = header.length < STUB_BYTES ? FORMAT_VERSION : header.readUInt16LE(AT.format);
  if (format > FORMAT_VERSION) {
    const message = `${name} has format ${format}, and this release reads format ${FORMAT_VERSION}. Upgrade dbm-deep.`;
    throw new DeepError('DEEP_FORMAT_VERSION', message);
  }
  if (!identity || format !== FORMAT_VERSION) throw corrupt(name, 'its header is cut short or fails its checksum');
  return identity;
}

export function identityCopiesAgree(header: Buffer): boolean {
  return header.subarray(0, IDENTITY_BYTES).equals(header.subarray(SPARE_ADDRESS, SPARE_ADDRESS + IDENTITY_BYTES));
}
