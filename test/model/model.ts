import fc from 'fast-check';
import { expect, test } from 'vitest';
import { handleOf } from '../../src/handles/handle.js';
import { open, tied } from '../../src/index.js';
import type { Factory } from '../conformance/subject.js';
import { expectCode } from '../support/database.js';
import { fingerprint, isContainer } from '../support/fingerprint.js';
import { long } from '../support/scratch.js';
import { changes, program } from './steps.js';

const ABANDON = new Error('abandon');
const STEPS_IN_EXCLUSIVE = 6;

const kindOf = (c) => (Array.isArray(c) ? 'array' : c instanceof Map ? 'map' : c instanceof Set ? 'set' : 'hash');
const entriesOf = (c) => (c instanceof Map || c instanceof Set ? [...c.entries()] : Object.entries(c));
const childrenOf = (c) => entriesOf(c).flat().filter(isContainer);

/** What an object shows to code that no trap hears: its keys, its length, and its built-in table. */
function outlineOf(c) {
  const flat = (item) => (isContainer(item) ? kindOf(item) : item instanceof Date ? item.getTime() : item);
  const isOriginal = !handleOf(c);
  const builtIn = isOriginal && (c instanceof Map ? Map : c instanceof Set ? Set : undefined)?.prototype;
  if (builtIn) return [...builtIn.entries.call(c)].map((entry) => entry.map(flat));
  const length = Array.isArray(c) ? [c.length] : [];
  return [...length, ...entriesOf(c).map((entry) => entry.map(flat))];
}

export const live = (place) => ({ ...place, options: { ...place.options, assign: 'live' } });

/** The entries of every container that can be reached, so that a rollback can put them back in place. */
function saveAll(roots) {
  const all = new Set(roots);
  for (const container of all) for (const child of childrenOf(container)) all.add(child);
  return new Map([...all].map((container) => [container, { entries: entriesOf(container), length: container.length }]));
}

function restoreAll(saved) {
  for (const [container, { entries, length }] of saved) {
    const kind = kindOf(container);
    if (kind === 'map' || kind === 'set') container.clear();
    else for (const key of Object.keys(container)) delete container[key];
    if (kind === 'array') container.length = length;
    for (const [key, value] of entries) {
      if (kind === 'map') container.set(key, value);
      else if (kind === 'set') container.add(key);
      else container[key] = value;
    }
  }
}

/** Runs one program on a plain object and on a database, side by side. */
class Run {
  levels = [];

  constructor({ target, options }) {
    Object.assign(this, { target, options, db: open(target, options) });
    this.held = [{ plain: {}, stored: this.db.data }];
    this.isLive = options?.assign === 'live';
  }

  all(steps) {
    while (steps.length > 0) {
      const step = steps.shift();
      this[step.type](step, steps);
    }
  }

  pick(n) {
    return this.held[n % this.held.length];
  }

  side(name) {
    return this.held.map((pair) => pair[name]);
  }

  change(step) {
    const pair = this.pick(step.on);
    const other = step.other === null ? undefined : this.pick(step.other);
    const choices = changes[kindOf(pair.plain)];
    const fresh = { plain: structuredClone(step.value), stored: structuredClone(step.value) };
    const [plain, stored] = ['plain', 'stored'].map((side) => {
      const x = (other ?? fresh)[side];
      const member = other && step.i % 2 ? other[side] : step.primitive;
      return choices[step.which % choices.length](pair[side], { ...step, x, member });
    });
    expect(this.printOf(stored)).toBe(fingerprint(plain));
    if (this.isLive && tied(fresh.stored)) this.held.push(fresh);
    if (isContainer(plain) && !Array.isArray(plain)) this.held.push({ plain, stored });
  }

  hold({ on, which }) {
    const pair = this.pick(on);
    const [plain, stored] = [childrenOf(pair.plain), childrenOf(pair.stored)];
    if (plain.length > 0) this.held.push({ plain: plain[which % plain.length], stored: stored[which % plain.length] });
  }

  drop({ on }) {
    if (this.held.length > 1) this.held.splice(1 + (on % (this.held.length - 1)), 1);
  }

  /** An original and its stored object are two names for one thing, which an export brings together. */
  printOf(stored) {
    return fingerprint(this.isLive ? this.db.export([stored])[0] : stored);
  }

  compare() {
    for (const { plain, stored } of this.isLive ? this.held : []) expect(outlineOf(stored)).toEqual(outlineOf(plain));
    expect(this.printOf(this.side('stored'))).toBe(fingerprint(this.side('plain')));
    expect(fingerprint(this.db.export())).toBe(fingerprint(this.held[0].plain));
  }

  begin() {
    this.levels.push(saveAll(this.side('plain')));
    this.db.beginWork();
  }

  commit() {
    if (this.levels.pop()) this.db.commit();
  }

  rollback() {
    if (this.levels.length === 0) return;
    this.db.rollback();
    this.undo(this.levels.pop());
  }

  undo(saved) {
    restoreAll(saved);
    for (const { plain, stored } of this.held) {
      if (saved.has(plain)) continue;
      if (handleOf(stored)) expectCode(() => this.db.size(stored), 'DEEP_STALE');
      else expect(tied(stored)).toBe(undefined);
    }
    this.held = this.held.filter(({ plain }) => saved.has(plain));
  }

  /** Runs the next few changes in `db.transaction`, which throws half of the time. */
  exclusive({ which }, steps) {
    const saved = saveAll(this.side('plain'));
    const inner = steps.splice(0, STEPS_IN_EXCLUSIVE).filter(({ type }) => type === 'change' || type === 'hold');
    try {
      this.db.transaction(() => {
        this.all(inner);
        if (which % 2) throw ABANDON;
      });
    } catch (error) {
      if (error !== ABANDON) throw error;
      this.undo(saved);
    }
  }

  optimize({ which }) {
    if (this.levels.length === 0 && which % 4 === 0) this.db.optimize();
  }

  /** Closing rolls back whatever is open. */
  reopen() {
    if (this.target === ':memory:') return;
    this.db.close();
    while (this.levels.length > 0) restoreAll(this.levels.pop());
    this.db = open(this.target, this.options);
    this.held = [{ plain: this.held[0].plain, stored: this.db.data }];
  }

  finish() {
    while (this.levels.length > 0) this.commit();
    this.compare();
    expect(this.db.verify().problems).toEqual([]);
    this.reopen();
    this.compare();
  }
}

/** Random programs must do the same on a database as on a plain object. */
export function modelTest(name: string, factory: Factory, runs = 25) {
  const seed = [...name].reduce((sum, letter) => sum + letter.charCodeAt(0), 0);
  const property = fc.property(program, (steps) => {
    const run = new Run(factory());
    try {
      run.all([...steps]);
      run.finish();
    } finally {
      run.db.close();
    }
  });
  // Shrinking a failure can take far longer than finding it.
  const timeout = long ? 3_600_000 : 110_000;
  const settings = {
    seed,
    numRuns: long ? runs * 40 : runs,
    interruptAfterTimeLimit: timeout,
    markInterruptAsFailure: true,
  };
  test(`random programs agree with a plain object: ${name}`, { timeout }, () => fc.assert(property, settings));
}
