import { integerKey } from '../../../engine/contract/values.js';

/** One step of a path. A number was written in brackets, and makes a missing parent an array. */
export type Step = string | number;

const BRACKETS = /\[\s*(?:(-?\d+)|("(?:[^"\\]|\\.)*")|'((?:[^'\\]|\\.)*)')\s*\]/sy;
const NAME = /[^.[]+/y;

/** Reads `users.ada.tags[0]`, `users["a.b"]` or a JSON Pointer. The empty path and `.` are the root. */
export function parsePath(path: string): Step[] {
  if (path.startsWith('/')) return parsePointer(path);
  const steps: Step[] = [];
  for (let at = path.startsWith('.') ? 1 : 0; at < path.length; ) {
    const dotted = steps.length > 0 && path[at] === '.';
    if (dotted) at++;
    const pattern = path[at] === '[' ? BRACKETS : NAME;
    pattern.lastIndex = at;
    const match = pattern === BRACKETS || dotted || steps.length === 0 ? pattern.exec(path) : null;
    if (!match) throw badPath(path, at);
    steps.push(pattern === NAME ? match[0] : bracketed(match, path));
    at = pattern.lastIndex;
  }
  return steps;
}

function bracketed(match: RegExpExecArray, path: string): Step {
  const [, digits, doubleQuoted, singleQuoted] = match;
  if (digits !== undefined) return integerKey(digits) < 0 ? digits : Number(digits);
  const requoted = singleQuoted?.replace(/\\.|"/gs, (part) => (part === "\\'" ? "'" : part === '"' ? '\\"' : part));
  try {
    return JSON.parse(doubleQuoted ?? `"${requoted}"`);
  } catch {
    throw badPath(path, match.index);
  }
}

function parsePointer(path: string): Step[] {
  const stray = path.search(/~(?![01])/);
  if (stray >= 0) throw badPath(path, stray, 'In a JSON Pointer, write ~ as ~0 and / as ~1.');
  const steps = path.slice(1).split('/');
  return steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
}

function badPath(path: string, at: number, wayOut = 'Write users.ada.tags[0], users["a.b"] or /users/ada.'): TypeError {
  return new TypeError(`The path ${path} can't be read at character ${at + 1}. ${wayOut}`);
}

/** What to create for a step whose parent is missing. */
export function parentKindFor(step: Step): 'hash' | 'array' {
  return typeof step === 'number' || step === '-' ? 'array' : 'hash';
}

/** A path as `parsePath` reads it, for messages. */
export function formatPath(steps: readonly Step[]): string {
  const parts = steps.map((step, at) => {
    if (typeof step === 'number' || !/^[\p{L}\p{N}_$@-]+$/u.test(step)) return `[${JSON.stringify(step)}]`;
    return at === 0 ? step : `.${step}`;
  });
  return parts.join('') || 'the root';
}
