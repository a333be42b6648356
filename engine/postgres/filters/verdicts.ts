// The matcher, as SQL: true and false are what it would say, and NULL leaves the record to it.
import type { Check, Condition, Path } from '../../queries/query.js';
import { among, beyond, CELL } from './comparisons.js';
import { cellsAlong, elementsOf, isList, sizeOf } from './paths.js';
import { DOUBTFUL, type Wording } from './wording.js';

/** Deeper `$elemMatch` could take exponential time over shared lists. The client remembers its verdicts on those. */
const MOST_NESTED = 3;

type Test = (cell: string) => string;

/** `IN` stops at the first true, and gives NULL if there is none and some verdict is doubtful. */
function anyCell(words: Wording, cells: string, test: Test): string {
  const cell = words.alias();
  return `true IN (SELECT ${test(cell)} FROM (${cells} OFFSET 0) ${cell})`;
}

function testFor(words: Wording, check: Check, depth: number): Test {
  const inElements = (cell: string, test: Test): string =>
    `${isList(cell)} AND ${anyCell(words, elementsOf(cell), test)}`;
  switch (check.is) {
    case 'among':
    case 'beyond': {
      const verdict = check.is === 'among' ? among(words, check) : beyond(words, check);
      const test: Test = (cell) => `(${verdict.replaceAll(CELL, cell)})`;
      return (cell) => `(${test(cell)} OR ${inElements(cell, test)})`;
    }
    case 'present':
      return (cell) => `${cell}.type <> 'undefined'`;
    case 'sized':
      return (cell) =>
        `(${isList(cell)} AND ${sizeOf(`${cell}.child`)} = ${words.value(String(check.size), 'float8')})`;
    case 'holding': {
      const meets: Test = (cell) =>
        depth < MOST_NESTED ? verdictOn(words, check.condition, cell, depth + 1) : DOUBTFUL;
      const test: Test = check.ofContainers ? (cell) => `${cell}.child IS NOT NULL AND ${meets(cell)}` : meets;
      return (cell) => `(${inElements(cell, test)})`;
    }
  }
}

export function verdictOn(words: Wording, condition: Condition, cell: string, depth = 0): string {
  const at = (path: Path, check: Check): string => {
    const test = testFor(words, check, depth);
    return path.length === 0 ? test(cell) : anyCell(words, cellsAlong(words, cell, path), test);
  };
  switch (condition.is) {
    case 'at':
      return `(${at(condition.path, condition.check)})`;
    case 'either': {
      const { path, spelt, check } = condition;
      const isSpelt = `${at(spelt, { is: 'present' })} AND NOT ${at(path, { is: 'present' })}`;
      return `CASE WHEN ${isSpelt} THEN ${at(spelt, check)} ELSE ${at(path, check)} END`;
    }
    case 'not':
      return `(NOT ${verdictOn(words, condition.part, cell, depth)})`;
    default: {
      const parts = condition.parts.map((part) => verdictOn(words, part, cell, depth));
      return parts.length > 0
        ? `(${parts.join(condition.is === 'all' ? ' AND ' : ' OR ')})`
        : String(condition.is === 'all');
    }
  }
}
