import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../support/build.js';

export const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(projectRoot, 'docs')).map((name) => `docs/${name}`),
].filter((page) => page.endsWith('.md'));

export const textOf = (page: string) => readFileSync(join(projectRoot, page), 'utf8');

/** A page's fenced blocks of one language. */
export function samplesOf(page: string, language: string) {
  const text = textOf(page);
  return [...text.matchAll(/^ *```(\w*)\n(.*?)^ *```$/gms)]
    .filter((match) => match[1] === language)
    .map((match) => ({ place: `${page}:${text.slice(0, match.index).split('\n').length}`, code: match[2] }));
}

const CLAIM = /console\.log(\(.*\); \/\/ (.*))$/gm;
const MARK = 'claim:';

/** Makes each `console.log(x); // expected` say which one it is, since they need not run from top to bottom. */
export function withClaimsMarked(code: string): string {
  let count = 0;
  const marked = code.replace(CLAIM, (_, rest) => `claim(${count++})${rest}`);
  return `import claimUtil from 'node:util';\n${marked}
    function claim(number) {
      return (...values) => console.log('${MARK}' + number, claimUtil.format(...values).replace(/\\s+/g, ' '));
    }`;
}

/** What the comments of a sample promise, in the form of `claimsIn`. */
export function claimsOf(code: string): string[] {
  return [...code.matchAll(CLAIM)].map((match, number) => `${MARK}${number} ${match[2]}`).sort();
}

/** What a sample with marked claims printed for them. */
export function claimsIn(output: string): string[] {
  return output
    .split('\n')
    .filter((line) => line.startsWith(MARK))
    .sort();
}

/** The same program for `require`. */
export function asCommonJs(code: string): string {
  return `(async () => {\n${code.replace(/^import (.*) from (.*);$/gm, 'const $1 = require($2);')}\n})();\n`;
}
