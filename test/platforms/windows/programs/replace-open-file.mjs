// Replaces a file while this process reads it, and prints how that went.
import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { open } from 'dbm-deep';

const [way, commandLinePath] = process.argv.slice(2);
const db = open('data/source.db', { defaults: { age: 'new' } });

function commandLine(...words) {
  const { status, stderr } = spawnSync(process.execPath, [commandLinePath, ...words], { encoding: 'utf8' });
  if (status !== 0) throw new Error(stderr);
}

function readDatabase() {
  open('data/target', { defaults: { age: 'old' } }).close();
  const reader = open('data/target', { readOnly: true });
  return {
    close: () => reader.close(),
    age: () => open('data/target', { readOnly: true, locking: false }).data.age,
  };
}

function readText() {
  writeFileSync('data/target', '{"age":"old"}');
  const descriptor = openSync('data/target');
  return { close: () => closeSync(descriptor), age: () => JSON.parse(readFileSync('data/target', 'utf8')).age };
}

const [read, replace] = {
  'db.backup': [readDatabase, () => db.backup('data/target')],
  backup: [readDatabase, () => commandLine('backup', 'data/source.db', 'data/target')],
  'export -o': [readText, () => commandLine('export', 'data/source.db', '-o', 'data/target')],
}[way];

const reader = read();
let refusal;
try {
  replace();
} catch ({ message }) {
  refusal = message;
}
reader.close();
db.close();
console.log(JSON.stringify({ refusal, age: reader.age() }));
