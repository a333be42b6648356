// What keeps other users of the machine, and other sites in the same browser, away from the data.

import { timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { Refusal } from './showing/refusal.js';

const MAX_BODY_BYTES = 2 ** 22;
/** With any port, since a tunnel may bring the page to another. A name that merely resolves to loopback is refused. */
const LOOPBACK_HOST = /^(?:127\.0\.0\.1|localhost|\[::1\])(?::\d{1,5})?$/;

export const HEADERS = {
  'Content-Security-Policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'",
  'Cache-Control': 'no-store',
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  // Unlike `no-referrer`, this leaves the page's own requests their Origin.
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
};

/** The part of a request's path after the token. A cookie would go to every other port of the host as well. */
export function admit({ headers, url = '' }: IncomingMessage, token: string): string {
  const { host = '', origin } = headers;
  if (!LOOPBACK_HOST.test(host)) throw new Refusal(403, 'This page is served to 127.0.0.1 and localhost only.');
  if (origin !== undefined && origin !== `http://${host}`) throw new Refusal(403, 'Other sites have no access.');
  const prefix = Buffer.from(`/${token}/`);
  const given = Buffer.from(url).subarray(0, prefix.length);
  if (given.length !== prefix.length || !timingSafeEqual(given, prefix))
    throw new Refusal(403, 'Open the whole address that dbm-deep browse printed.');
  return url.slice(prefix.length).split('?')[0];
}

export function bodyOf(request: IncomingMessage): Promise<string> {
  // No form can send this type, and no other site's script without asking first.
  if (!/^application\/json\s*(?:;|$)/.test(request.headers['content-type'] ?? ''))
    throw new Refusal(415, 'A call takes application/json.');
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    // The excess is read and dropped: a browser that is cut off while it sends would not show the refusal.
    request.on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes <= MAX_BODY_BYTES) chunks.push(chunk);
      else reject(new Refusal(413, 'A request may take 4 MiB. Store a longer value with dbm-deep import.'));
    });
    request.on('end', () => resolve(Buffer.concat(chunks).toString()));
    request.on('error', reject);
  });
}
