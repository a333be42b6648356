import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { expect, test } from 'vitest';
import { importFile } from '../../../src/formats/index.js';
import { open } from '../../../src/index.js';
import { projectRoot } from '../../support/build.js';
import { seeded } from '../../support/random.js';
import { long, scratchFile } from '../../support/scratch.js';

const MODULES = join(projectRoot, 'node_modules');
const MDN = join('@mdn', 'browser-compat-data', 'data.json');

/** The quick run takes one file in so many, and of MDN's 20 MB the parts in `QUICK_PARTS`. */
const STRIDE = long ? 1 : 8;
const QUICK_PARTS = ['__meta', 'browsers', 'html', 'http', 'mathml', 'svg'];

function textOf(name: string): string {
  const text = readFileSync(join(MODULES, name), 'utf8');
  if (long || name !== MDN) return text;
  const whole = JSON.parse(text);
  return JSON.stringify(Object.fromEntries(QUICK_PARTS.map((part) => [part, whole[part]])));
}

/** The text of each JSON file among the dependencies, by its path. Those with comments have no oracle. */
function jsonFiles() {
  const files = new Map<string, string>();
  let seen = 0;
  for (const name of readdirSync(MODULES, { recursive: true, encoding: 'utf8' }).sort()) {
    // Tools keep their caches in hidden folders, and change them as the tests run.
    if (!name.endsWith('.json') || name.split(sep).some((step) => step.startsWith('.'))) continue;
    if (seen++ % STRIDE > 0 && name !== MDN) continue;
    const text = textOf(name);
    try {
      if (name === MDN || typeof JSON.parse(text) === 'object') files.set(name, text);
    } catch {}
  }
  return files;
}

/** Makes one change somewhere in a plain value, and the same in its stored twin. */
function edit(plain, stored, random) {
  const keys = Object.keys(plain);
  const key = keys[random.below(keys.length)];
  const child = plain[key];
  if (typeof child === 'object' && child !== null && random.below(8) > 0) return edit(child, stored[key], random);
  const number = random.below(3000);
  const changes = Array.isArray(plain)
    ? [(list) => list.reverse(), (list) => list.splice(key, 1), (list) => list.unshift({ number }, null)]
    : [
        (hash) => delete hash[key],
        (hash) => (hash[key] = 'é€'.repeat(number % 400)),
        (hash) => (hash[number] = [number / 7]),
        (hash) => {
          const value = hash[key];
          delete hash[key];
          hash[`${key} moved`] = value;
        },
      ];
  const change = changes[random.below(changes.length)];
  change(plain);
  change(stored);
}

test('real data stays equal to its source while it is imported, edited, removed and imported again', () => {
  const files = jsonFiles();
  const names = [...files.keys()];
  expect([names.includes(MDN), names.length > 1000 / STRIDE]).toEqual([true, true]);
  const path = scratchFile();
  const db = open(path, { sync: 'never' });
  const model = {};
  const random = seeded(1);

  function copyOf(name) {
    writeFileSync(`${path}.json`, files.get(name));
    return `${path}.json`;
  }
  const ways = [
    (name) => importFile(db, copyOf(name), { at: `[${JSON.stringify(name)}]` }),
    (name) => (db.data[name] = model[name]),
    (name) => db.import({ [name]: model[name] }),
  ];
  function bringIn(name, way) {
    model[name] = JSON.parse(files.get(name));
    ways[way % ways.length](name);
  }

  /** As text, since that holds the order of the keys. */
  function expectEqual(stage) {
    const reader = open(path, { readOnly: true });
    try {
      expect(Object.keys(reader.data), stage).toEqual(Object.keys(model));
      const differs = (name) => JSON.stringify(reader.export(reader.data[name])) !== JSON.stringify(model[name]);
      expect(Object.keys(model).filter(differs), stage).toEqual([]);
    } finally {
      reader.close();
    }
  }

  for (const [at, name] of names.entries()) bringIn(name, name === MDN ? 0 : at);
  expectEqual('imported');

  for (let round = 0; round < (long ? 4000 : 2000); round++) {
    const name = round % 4 === 0 ? MDN : names[random.below(names.length)];
    edit(model[name], db.data[name], random);
  }
  expectEqual('edited');

  const removed = names.filter((name) => name === MDN || random.below(2) === 0).reverse();
  for (const name of removed) {
    delete model[name];
    delete db.data[name];
  }
  db.optimize();
  expectEqual('removed');

  db.transaction(() => {
    for (const [at, name] of removed.entries()) bringIn(name, name === MDN ? 1 : at);
  });
  expectEqual('imported again');
  db.close();
  const reader = open(path, { readOnly: true });
  expect(reader.verify().problems).toEqual([]);
  reader.close();
}, 600_000);
