// Stores MDN's browser compatibility data, then reads and edits it. Run it with `npm run demo`.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { open } from 'dbm-deep';

const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;
const since = (start) => `${Math.round(performance.now() - start)} ms`;

/** Runs in a new process, which reads only the sectors on these paths. */
function readFields(file) {
  const start = performance.now();
  const db = open(file, { readOnly: true });
  const { javascript, css, browsers } = db.data;
  const { Array: array, Object: object } = javascript.builtins;
  console.log(`  Array's "length" came in Firefox ${array.length.__compat.support.firefox.version_added}`);
  console.log(`  Object's "constructor" is described at ${object.constructor.__compat.mdn_url}`);
  console.log(`  CSS "gap" came in Chrome ${css.properties.gap.__compat.support.chrome.version_added}`);
  console.log(`  The browsers are named "${browsers.firefox.name}" and "${browsers.chrome.name}"`);
  console.log(`  Opened and read in ${since(start)}, with ${megabytes(db.stats().cache.bytes)} cached`);
}

function readInNewProcess(file) {
  console.log('A new process reads:');
  process.stdout.write(execFileSync(process.execPath, [fileURLToPath(import.meta.url), '--read', file]));
}

function demo(file) {
  const source = JSON.parse(readFileSync(createRequire(import.meta.url).resolve('@mdn/browser-compat-data'), 'utf8'));
  const json = JSON.stringify(source);

  let start = performance.now();
  const importer = open(file);
  importer.import(source);
  importer.close();
  console.log(`Stored ${megabytes(Buffer.byteLength(json))} of JSON in ${since(start)}.`);
  console.log(`The file has ${megabytes(statSync(file).size)}.`);
  readInNewProcess(file);

  const db = open(file);
  start = performance.now();
  if (JSON.stringify(db.export()) !== json) throw new Error('The export differs from the source.');
  console.log(`Exported it all in ${since(start)}: equal to the source, byte for byte.`);

  const { firefox, chrome } = db.data.browsers;
  db.transaction(() => {
    firefox.name = 'Firefox (edited)';
  });
  console.log(`Committed an edit: "${firefox.name}".`);

  db.beginWork();
  chrome.name = 'Chrome (edited)';
  const edited = chrome.name;
  db.rollback();
  console.log(`Rolled another back: "${edited}" is "${chrome.name}" again.`);
  readInNewProcess(file);
  db.close();
}

if (process.argv[2] === '--read') readFields(process.argv[3]);
else {
  const folder = mkdtempSync(join(tmpdir(), 'dbm-deep-demo-'));
  try {
    demo(join(folder, 'compat.db'));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
