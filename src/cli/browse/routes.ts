import type { IncomingMessage, RequestListener } from 'node:http';
import { assetAt, type Content } from './assets.js';
import { admit, bodyOf, HEADERS } from './guards.js';
import { isCall, questionFor } from './questions.js';
import type { Call } from './showing/protocol.js';
import { Refusal, refusalFor } from './showing/refusal.js';

/** `signal` says that the page no longer waits for the answer. */
export type Answering = (call: Call, question: unknown, signal: AbortSignal) => unknown;

const API = 'api/';

async function contentFor(request: IncomingMessage, path: string, answer: Answering, signal: AbortSignal) {
  const asset = assetAt(path);
  const call = path.slice(API.length);
  if (asset && request.method === 'GET') return asset;
  if (!asset && !(path.startsWith(API) && isCall(call))) throw new Refusal(404, 'There is nothing at this address.');
  if (!isCall(call) || request.method !== 'POST')
    throw new Refusal(405, `This address takes ${asset ? 'GET' : 'POST'}.`);
  const question = questionFor(call, await bodyOf(request));
  return { type: 'application/json', text: JSON.stringify(await answer(call, question, signal)) };
}

export function routes(token: string, answer: Answering): RequestListener {
  return async (request, response) => {
    const send = (status: number, { type, text }: Content): void =>
      void response.writeHead(status, { ...HEADERS, 'Content-Type': `${type}; charset=utf-8` }).end(text);
    const waiting = new AbortController();
    response.on('close', () => waiting.abort());
    try {
      send(200, await contentFor(request, admit(request, token), answer, waiting.signal));
    } catch (error) {
      const { status, message } = refusalFor(error);
      send(status, { type: 'text/plain', text: message });
    }
  };
}
