import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { KEY_BYTES, type Secret } from '../../storage/cipher.js';
import { DeepError, messageOf } from '../../storage/errors.js';

/** The key in a file if one is named, else in an environment variable. An argument would show in `ps`. */
export function encryptionKey(file: string | undefined, variable: string): Secret | undefined {
  if (file === undefined) return process.env[variable] ? keyFromText(process.env[variable], variable) : undefined;
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (cause) {
    throw new DeepError('DEEP_IO', `can't read the key file ${file}: ${messageOf(cause)}`, { cause });
  }
  const text = bytes.toString().replace(/^\ufeff|\r?\n$/g, '');
  if (isUtf8(bytes) && text !== '' && !(bytes.length === KEY_BYTES && /\p{Cc}/u.test(text)))
    return keyFromText(text, file);
  if (bytes.length === KEY_BYTES) return bytes;
  throw new DeepError('DEEP_BAD_INPUT', `the key file ${file} must hold a passphrase in UTF-8, or ${KEY_BYTES} bytes.`);
}

function keyFromText(text: string, origin: string): Secret {
  if (!text.startsWith('hex:')) return text;
  if (/^hex:[0-9a-f]{64}$/i.test(text)) return Buffer.from(text.slice(4), 'hex');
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
