import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { DeepError, KEY_BYTES, messageOf, type Secret } from '../../../storage/base/index.js';
import { decoderFor, detectEncoding } from '../../formats/input/encoding.js';

/** The last line's end, with any blank lines after it. Spaces on the line itself may belong to the passphrase. */
const LAST_LINE_ENDS = /[\r\n][\r\n\t ]*$/;

/** The key in a file if one is named, else in an environment variable. An argument would show in `ps`. */
export function encryptionKey(file: string | undefined, variable: string): Secret | undefined {
  if (file === undefined) return process.env[variable] ? keyFromText(process.env[variable], variable) : undefined;
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (cause) {
    throw new DeepError('DEEP_IO', `can't read the key file ${file}: ${messageOf(cause)}`, { cause });
  }
  const text = textIn(bytes);
  if (bytes.length === KEY_BYTES && !isTyped(text, bytes)) return bytes;
  const key = text?.replace(LAST_LINE_ENDS, '');
  if (key) return keyFromText(key, file);
  const problem = key === undefined ? 'is not Unicode text' : 'is empty';
  throw new DeepError(
    'DEEP_BAD_INPUT',
    `the key file ${file} ${problem}. It must hold a passphrase in UTF-8, or ${KEY_BYTES} bytes.`,
  );
}

/** PowerShell writes UTF-16, and Notepad a byte-order mark. */
function textIn(bytes: Buffer): string | undefined {
  const { encoding, markBytes } = detectEncoding(bytes, undefined);
  const decode = decoderFor(encoding);
  const pieces = [decode(bytes.subarray(markBytes)), decode(Buffer.alloc(0))];
  return pieces.every(({ valid }) => valid) ? Buffer.concat(pieces.map((piece) => piece.bytes)).toString() : undefined;
}

/** Whether a file of a raw key's size is text all the same. Random bytes can pass as UTF-16, so that needs more proof. */
function isTyped(text: string | undefined, bytes: Buffer): boolean {
  if (text === undefined || !/^\P{Cc}+$/u.test(text.replace(LAST_LINE_ENDS, ''))) return false;
  return (isUtf8(bytes) && !bytes.includes(0)) || /^[^\u0100-\uffff]*$|\r\n$/.test(text);
}

function keyFromText(text: string, origin: string): Secret {
  const trimmed = text.trim();
  if (!trimmed.startsWith('hex:')) return text;
  if (/^hex:[0-9a-f]{64}$/i.test(trimmed)) return Buffer.from(trimmed.slice(4), 'hex');
  throw new DeepError('DEEP_BAD_INPUT', `the key in ${origin} begins with hex:, so 64 hexadecimal digits must follow.`);
}

/** A message with the password taken out of every URL in it, and of every URL among the arguments that it repeats. */
export function withoutPasswords(message: string): string {
  let text = message;
  for (const argument of process.argv) {
    const password = /:\/\/[^:]*(:.*@)/s.exec(argument)?.[1];
    if (!password) continue;
    // A URL that was taken for a file's name may have had its slashes merged or escaped.
    const forms = [password, password.replace(/\/+/g, '/'), JSON.stringify(password).slice(1, -1)];
    for (const form of forms) text = text.replaceAll(form, ':***@');
  }
  return text.replace(/([?&](?:ssl)?password=)[^&\s]*/gi, '$1***');
}
