import { createHash, createHmac } from 'node:crypto';
import { recordsOf } from '../../../../engine/contract/records.js';
import { type Key, type Kind, Ref } from '../../../../engine/contract/values.js';
import type { Reader } from '../../../../engine/contract/view.js';
import type { SectorId } from '../../../../storage/base/index.js';
import { tagged, untagged } from '../../../formats/json/typed-values.js';
import { Refusal, removedMeanwhile } from './refusal.js';

/** A key may take a megabyte, so a longer token is a digest. */
const LONGEST_TOKEN = 1024;
const DIGEST_MARK = '#';

/** Texts that stand for containers and keys in requests. */
export class Names {
  readonly #secret: string;

  constructor(secret: string) {
    this.#secret = secret;
  }

  /** Signed, since the engines trust a ref: a made-up one could reach into an index, or take an array for a hash. */
  ofRef({ id, stamp, kind }: Ref): string {
    const plain = `${kind}:${id}:${stamp}`;
    return `${plain}:${createHmac('sha256', this.#secret).update(plain).digest('base64url').slice(0, 12)}`;
  }

  ref(name: string): Ref {
    const [kind, id, stamp] = name.split(':');
    const ref = new Ref(Number(id) as SectorId, Number(stamp), kind as Kind);
    if (this.ofRef(ref) !== name) throw new Refusal(400, 'That names no object of this database. Reload the page.');
    return ref;
  }

  ofKey(key: Key): string {
    const token = JSON.stringify(this.#asJson(key));
    return token.length <= LONGEST_TOKEN ? token : DIGEST_MARK + createHash('sha256').update(token).digest('base64url');
  }

  key(view: Reader, container: Ref, token: string): Key {
    if (token.startsWith(DIGEST_MARK)) return this.#search(view, container, token);
    const key = this.#fromJson(JSON.parse(token));
    const isIndex = Number.isInteger(key) && (key as number) >= 0;
    if (container.kind === 'hash' ? typeof key !== 'string' : container.kind === 'array' && !isIndex)
      throw new Refusal(400, `${token} can't be a key there.`);
    return key;
  }

  #search(view: Reader, container: Ref, token: string): Key {
    for (const { values, keyAt } of recordsOf(view, container))
      for (const at of values.keys()) if (this.ofKey(keyAt(at)) === token) return keyAt(at);
    throw removedMeanwhile();
  }

  #asJson(key: Key): unknown {
    if (key instanceof Ref) return ['ref', this.ofRef(key)];
    if (Array.isArray(key)) return ['tuple', key.map((part) => this.#asJson(part))];
    const isPlain = key === null || typeof key === 'string' || typeof key === 'boolean' || Number.isFinite(key);
    return isPlain ? key : tagged(key);
  }

  #fromJson(json: unknown): Key {
    if (typeof json !== 'object' || json === null) return json as Key;
    const [tag, body] = json as [string, string & unknown[]];
    if (tag === 'ref') return this.ref(body);
    return tag === 'tuple' ? body.map((part) => this.#fromJson(part)) : (untagged(tag, body) as Key);
  }
}
