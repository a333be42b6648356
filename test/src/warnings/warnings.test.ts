import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import _ from 'lodash';
import { expect, test } from 'vitest';
import { bundled } from '../../support/build.js';
import { scratchDatabase } from '../../support/database.js';
import { scratchFile } from '../../support/scratch.js';
import { warningsOf } from '../../support/warnings.js';

/** The messages that a program causes, up to the closing of its database. */
async function messagesOf(program, options = {}) {
  const db = scratchDatabase({ sync: 'never', ...options });
  const warnings = await warningsOf(async () => {
    await program(db.data, db);
    db.close();
  });
  return warnings.map(({ code, message }) => `${code} ${message}`);
}

function printedBy(program: string) {
  const file = `${scratchFile()}.mjs`;
  writeFileSync(
    file,
    `import { tie } from '${pathToFileURL(bundled('src/index.ts'))}'; const d = tie(':memory:');\n${program}`,
  );
  return spawnSync(process.execPath, [file], { encoding: 'utf8' }).stderr;
}

test('a warning names the path, the line and the way out, once, and no value', async () => {
  const messages = await messagesOf((d) => {
    d.users = [];
    for (let n = 0; n < 500; n++) {
      const user = { password: 'old secret' };
      d.users.push(user);
      user.password = 'new secret';
    }
  });
  expect(messages).toEqual([
    expect.stringMatching(/^DEEP_LOST_WRITE .*warnings\.test\.ts:\d+:\d+.* users\[0\]\.password in .*assign: 'live'/),
  ]);
  expect(messages[0]).not.toContain('secret');
});

test.each([
  ['ends', ''],
  ['exits', 'process.exit(0);'],
  [
    'goes on',
    'process.on("warning", () => setImmediate(() => process.kill(process.pid, "SIGKILL"))); setInterval(() => {}, 100);',
  ],
])('it is printed by a program that %s', (_name, ending) => {
  expect(
    printedBy(`const o = {}; d.o = o; o.n = 1; ${ending}`).match(/\[DEEP_LOST_WRITE\].*\.mjs:2:\d+/g),
  ).toHaveLength(1);
});

test('warnings: false turns them off', async () => {
  const program = (d) => {
    const o = [...Array(100).keys()];
    d.o = o;
    o.push(1);
    _.pull(d.o, 1);
  };
  expect(await messagesOf(program, { warnings: false })).toEqual([]);
  expect(await messagesOf(program)).toHaveLength(2);
});

test('scratch that is changed and stored again is no lost write', async () => {
  const messages = await messagesOf((d, db) => {
    Object.assign(d, { rows: [], batches: [], days: [] });
    const [row, batch] = [{ tags: [] }, []];
    for (row.n = 0; row.n < 100; row.n++) {
      row.tags.push(row.n);
      d.rows.push(row);
      batch.push(row.n);
      if (batch.length === 10) d.batches.push(batch) && batch.splice(0);
    }
    for (const day = new Date(0); day.getUTCDate() < 5; day.setUTCDate(day.getUTCDate() + 1)) d.days.push(day);
    d.start = new Date(0);
    const end = d.start;
    end.setUTCDate(8);
    d.end = end;
    const source = { n: 1 };
    d.first = source;
    source.n = 2;
    db.import({ second: source });
  });
  expect(messages).toEqual([]);
});

test('a change to what a rollback has removed is none either', async () => {
  const messages = await messagesOf((d, db) => {
    const o = { n: 1 };
    db.beginWork();
    d.o = o;
    db.rollback();
    d.p = { n: 1 };
    o.n = 2;
  });
  expect(messages).toEqual([]);
});

test("under assign: 'live' it tells of what can't be tied", async () => {
  const program = (d) => {
    const [bytes, sealed] = [Buffer.from('a'), Object.seal({ n: 1 })];
    d.file = { bytes };
    d.sealed = sealed;
    d.counts = new Uint8Array(1);
    bytes[0]++;
    sealed.n++;
    d.counts[0]++;
  };
  const messages = await messagesOf(program, { assign: 'live' });
  expect(messages.map((message) => /reached (\S+)/.exec(message)[1]).sort()).toEqual([
    'counts',
    'file.bytes',
    'sealed.n',
  ]);
});

test('a change after replace is one', async () => {
  const messages = await messagesOf((_, db) => {
    const data = { n: 1 };
    db.replace(data);
    data.n = 2;
  });
  expect(messages).toEqual([expect.stringContaining('never reached n in')]);
});

test('a generic method that moves elements a commit at a time is warned of, and nothing else', async () => {
  const defaults = { list: [...Array(200).keys()] };
  const remove = (d) => _.remove(d.list, (n) => n % 50 === 0);
  expect(await messagesOf(remove, { defaults })).toEqual([
    expect.stringMatching(/^DEEP_MANY_COMMITS Array.prototype.splice .*warnings\.test\.ts.* list in .*db\.transaction/),
  ]);
  const careful = (d, db) => {
    db.transaction(() => _.pull(d.list, 1));
    d.list.splice(0, 1);
    for (let at = 1; at < 150; at++) d.list[at - 1] = d.list[at];
  };
  expect(await messagesOf(careful, { defaults })).toEqual([]);
});
