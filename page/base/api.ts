import type { Answer, Call, Question } from './protocol.js';

/** The server's own no, as opposed to no answer. */
export class Refused extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** The address is relative, so it has the page's token. */
export async function call<Name extends Call>(
  name: Name,
  question: Question<Name>,
  signal?: AbortSignal,
): Promise<Answer<Name>> {
  const headers = { 'Content-Type': 'application/json' };
  const response = await fetch(`api/${name}`, {
    method: 'POST',
    headers,
    body: JSON.stringify(question),
    signal,
  }).catch((cause) => {
    throw new Error('There is no answer from dbm-deep browse. Is it still running?', { cause });
  });
  if (!response.ok) throw new Refused(response.status, await response.text());
  return response.json();
}
