// The server's regular expressions are not JavaScript's, so it only looks for the plain text that a match must hold.
import { DOUBTFUL, type Wording } from './wording.js';

/** One alternative of a pattern. */
interface Branch {
  /** The stretches of plain text, of which the first and the last are at its ends, and may be empty. */
  runs: string[];
  atStart: boolean;
  atEnd: boolean;
}

/** With more alternatives than this, a pattern is left to the client. */
const MOST_BRANCHES = 16;
/** A class, an escape of one character, the opening of a group, a quantifier, or any one unit. */
const TOKEN = /\[(?:\\.|[^\\\]])*\]|\\.|\(\??|(?:[*+?]|\{\d+(?:,\d*)?\})\??|./gs;
const QUANTIFIER = /^(?:[*+?]|\{\d)/;
/** Such an escape may go on past its token. */
const LONG_ESCAPE = /^\\[\dckpPux]/;
const PLAIN = /^(?:\\[^\w\0\ud800-\udfff]|[^\\.^$[\]{}\0\ud800-\udfff])$/;

/** Nothing, if the pattern has something that is not understood here. */
function branchesOf({ source, flags }: RegExp): Branch[] | undefined {
  // Classes nest under `v`. With `i` and `u`, some letters outside ASCII match ones within it.
  if (flags.includes('v') || (flags.includes('i') && flags.includes('u'))) return undefined;
  const fresh = (): Branch => ({ runs: [''], atStart: false, atEnd: false });
  const branches = [fresh()];
  const tokens: string[] = source.match(TOKEN) ?? [];
  const isAnchored = !flags.includes('m');
  let depth = 0;
  for (const [at, token] of tokens.entries()) {
    const branch = branches[branches.length - 1];
    const { runs } = branch;
    const next = tokens[at + 1] ?? '|';
    if (LONG_ESCAPE.test(token)) return undefined;
    if (token[0] === '(') depth++;
    if (depth > 0) runs.push('');
    else if (token === '|') branches.push(fresh());
    else if (token === '^' && isAnchored && runs.length === 1 && runs[0] === '') branch.atStart = true;
    else if (token === '$' && isAnchored && next === '|') branch.atEnd = true;
    else if (isPlain(token, flags) && !QUANTIFIER.test(next)) runs[runs.length - 1] += token.slice(-1);
    else runs.push('');
    if (token === ')') depth--;
  }
  return branches.length > MOST_BRANCHES ? undefined : branches;
}

function isPlain(token: string, flags: string): boolean {
  return PLAIN.test(token) && !QUANTIFIER.test(token) && !(flags.includes('i') && token.slice(-1) > '\x7f');
}

/** Whether the server's verdict on a string is always sure. */
export function isPlainText(pattern: RegExp): boolean {
  return branchesOf(pattern)?.every(({ runs }) => runs.length === 1) ?? false;
}

/** The verdict on a string. */
export function patternFinds(words: Wording, pattern: RegExp, value: string): string {
  // In this collation, `lower` changes ASCII alone.
  const text = pattern.ignoreCase ? `lower(${value} COLLATE "C")` : value;
  const given = (run: string): string => words.value(pattern.ignoreCase ? run.toLowerCase() : run, 'text');
  const holds = (run: string, atStart: boolean, atEnd: boolean): string => {
    const part = given(run);
    if (atStart) return atEnd ? `${text} = ${part}` : `starts_with(${text}, ${part})`;
    return atEnd ? `right(${text}, length(${part})) = ${part}` : `strpos(${text}, ${part}) > 0`;
  };
  const verdicts = branchesOf(pattern)?.map(({ runs, atStart, atEnd }) => {
    if (runs.length === 1) return holds(runs[0], atStart, atEnd);
    const longest = runs.reduce((best, run) => (run.length > best.length ? run : best));
    const needed = [...new Set([0, runs.indexOf(longest), runs.length - 1])].filter((at) => runs[at] !== '');
    const tests = needed.map((at) => holds(runs[at], atStart && at === 0, atEnd && at === runs.length - 1));
    return [...tests, DOUBTFUL].join(' AND ');
  });
  return verdicts ? `(${verdicts.join(' OR ')})` : DOUBTFUL;
}
