import type { Call } from './showing/protocol.js';
import { Refusal } from './showing/refusal.js';

type Check = (value: unknown) => boolean;

const text: Check = (value) => typeof value === 'string';
const flag: Check = (value) => typeof value === 'boolean';
const whole: Check = (value) => Number.isSafeInteger(value) && (value as number) >= 0;
const direction: Check = (value) => value === 1 || value === -1;

function optional(check: Check): Check {
  return (value) => value === undefined || check(value);
}

function listOf(check: Check): Check {
  return (value) => Array.isArray(value) && value.every(check);
}

function having(fields: Record<string, Check>): Check {
  return (value) =>
    typeof value === 'object' &&
    value !== null &&
    Object.entries(fields).every(([name, check]) => check(Reflect.get(value, name)));
}

const typed = having({ text, isJson: flag });
const steps = listOf(having({ key: optional(text), ref: text, isKey: optional(flag) }));
const inVersion = { at: optional(whole) };
const inContainer = { ...inVersion, ref: text };
const atEntry = { ...inContainer, key: text };

const FIELDS: Record<Call, Record<string, Check>> = {
  pulse: {},
  place: { ...inVersion, steps },
  path: { ...inVersion, path: text },
  entries: { ...inContainer, from: whole },
  table: { ...inContainer, from: whole },
  detail: atEntry,
  portion: { ...atEntry, ofKey: flag, from: whole },
  indexes: inVersion,
  versions: {},
  find: { ...inContainer, filter: text, sort: optional(having({ column: optional(text), direction })), from: whole },
  count: { ...inContainer, filter: text },
  keys: { ...inContainer, records: listOf(text) },
  homes: { ...inVersion, refs: listOf(text) },
  storage: {},
  set: { ...atEntry, steps: optional(steps), seal: text, value: typed },
  delete: { ...atEntry, steps: optional(steps), seal: text },
  add: { ...inContainer, steps: optional(steps), key: optional(typed), value: typed },
};

export const isCall = (name: string): name is Call => Object.hasOwn(FIELDS, name);

/** A request's body, once it has the shape that `protocol.ts` declares for its call. */
export function questionFor(call: Call, body: string): unknown {
  const question: unknown = JSON.parse(body);
  if (having(FIELDS[call])(question)) return question;
  throw new Refusal(400, `${call} takes an object with ${Object.keys(FIELDS[call]).join(', ') || 'nothing in it'}.`);
}
