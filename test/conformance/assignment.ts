import { runInThisContext } from 'node:vm';
import { describe, expect, test } from 'vitest';
import { SortedMap } from '../../src/index.js';
import { connect, openForTest } from '../support/database.js';
import { fingerprint } from '../support/fingerprint.js';
import { warningsOf } from '../support/warnings.js';
import { careful, creating, holding } from './programs.js';
import type { Factory } from './subject.js';

const FOLDER = `class Folder {
  children = [];
  constructor(name) { this.name = name; }
  set label(text) { this.name = text; }
  add(name) {
    const child = new Folder(name);
    this.children.push(child);
    child.name = this.name + '/' + name;
    return child;
  }
}`;

let runs = 0;

/** Each program against a plain object, in each mode. */
export function assignmentCases(factory: Factory, modes = ['live', 'auto', 'copy']) {
  async function outcome(program, assign) {
    // A warning comes once for each line, so each run gets a file name of its own.
    const [run, Folder] = runInThisContext(`[${program}, ${FOLDER}]`, { filename: `program-${runs++}.js` });
    const plain = {};
    await run(plain, { Folder, SortedMap });
    const { target, options } = factory();
    const db = openForTest(target, { ...options, assign, classes: { Folder } });
    const warnings = await warningsOf(async () => {
      await run(db.data, { Folder, SortedMap });
      db.close();
    });
    const isRight = fingerprint(connect(db).export()) === fingerprint(plain);
    return { isRight, codes: [...new Set(warnings.map(({ code }) => code))] };
  }

  const RIGHT = { isRight: true, codes: [] };
  const WARNED = { isRight: false, codes: ['DEEP_LOST_WRITE'] };

  describe.each(modes)("assign: '%s'", (assign) => {
    const cases = (programs, expected) =>
      test.each(Object.keys(programs))(`%s is ${expected.isRight ? 'right' : 'warned of'}`, async (name) => {
        expect(await outcome(programs[name], assign)).toEqual(expected);
      });
    cases(holding, assign === 'live' ? RIGHT : WARNED);
    cases(careful, RIGHT);
    // With no tie, two of them store what a stale original holds, and never change that.
    if (assign !== 'copy') cases(creating, RIGHT);
    else cases(Object.fromEntries(Object.entries(creating).filter(([name]) => !name.includes('spread'))), WARNED);
  });
}
