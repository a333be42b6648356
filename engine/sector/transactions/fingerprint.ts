import { crypto } from '../../../storage/platform/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { bytesOf } from '../values/elements.js';

/** Stands for a long value, where all that matters is whether another is equal. */
class Fingerprint {
  readonly digest: string;

  constructor(type: string, content: Uint8Array) {
    this.digest = crypto().createHash('sha256').update(`${type} `).update(content).digest('base64');
  }
}

/** The result of a read, with a fingerprint in the place of each long value. A list without any is not copied. */
export function condensed(result: unknown): unknown {
  if (typeof result === 'string') {
    // UTF-8 would make all halves of surrogate pairs alike.
    return result.length > thresholds.notedLength ? new Fingerprint('text', Buffer.from(result, 'utf16le')) : result;
  }
  if (typeof result !== 'object' || result === null) return result;
  if (Array.isArray(result)) {
    const items = result.map(condensed);
    return items.every((item, at) => Object.is(item, result[at])) ? result : items;
  }
  if (result.constructor === Object) return Object.values(result).map(condensed);
  if (!('byteLength' in result) || (result.byteLength as number) <= thresholds.notedLength) return result;
  return new Fingerprint(result.constructor.name, bytesOf(result as ArrayBuffer));
}
