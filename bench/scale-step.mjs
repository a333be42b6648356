// node scale-step.mjs <step> <file> <records>: one step of the scale run, in a process of its own.
import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { open } from '../dist/index.js';
import { allRecords, cityOf, idOf, milliseconds, picks, recordOf } from './records.mjs';

const [step, path, size] = process.argv.slice(2);
const count = Number(size);
const each = (work) => (milliseconds(work) * 1000) / count;

const steps = {
  /** Written in one transaction, then scanned through the proxies in one synchronous loop. */
  bounded() {
    const db = open(path, { defaults: { users: {} } });
    const { users } = db.data;
    const write = each(() =>
      db.transaction(() => {
        for (let at = 0; at < count; at++) users[idOf(at)] = recordOf(at);
      }),
    );
    let seen = 0;
    const scan = each(() => {
      for (const [, user] of db.entries(users)) if (user.address.city !== cityOf(seen++)) assert.fail('wrong city');
    });
    assert.equal(seen, count);
    db.close();
    return { write, scan, resident: process.resourceUsage().maxRSS / 1000, file: statSync(path).size / 1e6 };
  },

  open() {
    const last = count - 1;
    return { open: milliseconds(() => assert.equal(open(path).data.users[idOf(last)].address.city, cityOf(last))) };
  },

  import() {
    const users = allRecords(count);
    const db = open(path);
    return { import: each(() => db.import({ users })) };
  },

  export() {
    let copy;
    const figure = each(() => {
      copy = open(path).export();
    });
    assert.equal(Object.keys(copy.users).length, count);
    return { export: figure };
  },

  verify: () => ({ verify: each(() => assert.ok(open(path).verify().ok)) }),

  optimize: () => ({ optimize: each(() => open(path).optimize()) }),

  arrays() {
    const list = open(path, { sync: 'never', defaults: Array.from({ length: count }, (_, at) => at) }).data;
    const figures = { shift: 0, unshift: 0, splice: 0 };
    const places = picks(2000, count);
    const rounds = 20;
    for (let round = -5; round < rounds; round++) {
      const time = (name, work) => {
        const took = milliseconds(() => places.forEach(work));
        if (round >= 0) figures[name] += (took * 1000) / places.length / rounds;
      };
      time('shift', () => list.shift());
      time('unshift', (at) => list.unshift(at));
      time('splice', (at, index) => (index % 2 ? list.splice(at, 1) : list.splice(at, 0, at)));
    }
    assert.equal(list.length, count);
    return figures;
  },
};

console.log(JSON.stringify(steps[step]()));
