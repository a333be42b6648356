import { execFile } from 'node:child_process';
import { closeSync, copyFileSync, fsyncSync, mkdtempSync, openSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { median } from './records.mjs';

/** On the disk of the temporary folder; set TMPDIR to measure another. */
export const folder = mkdtempSync(join(tmpdir(), 'dbm-deep-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

export const here = (name) => fileURLToPath(new URL(name, import.meta.url));

/** Runs a program that prints JSON. */
export async function figuresOf(program, args) {
  return JSON.parse((await promisify(execFile)(program, args)).stdout);
}

export const node = (script, args, flags = []) => figuresOf(process.execPath, [...flags, here(script), ...args]);

/** Removes a database with all that lies beside it, and puts a synced copy of another in its place, if given. */
export function reset(path, from) {
  for (const name of readdirSync(folder)) {
    if (name.startsWith(basename(path))) rmSync(join(folder, name), { recursive: true });
  }
  if (!from) return path;
  copyFileSync(from, path);
  const fd = openSync(path, 'r+');
  fsyncSync(fd);
  closeSync(fd);
  return path;
}

/** The median of each figure over several runs. */
export function medians(runs) {
  return Object.fromEntries(Object.keys(runs[0]).map((name) => [name, median(runs.map((run) => run[name]))]));
}

export function shown(number) {
  if (number === undefined) return '';
  return number >= 1000 ? Math.round(number).toLocaleString('en') : String(Number(number.toPrecision(3)));
}

export function printTable(head, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  console.log([line(head), `|${'---|'.repeat(head.length)}`, ...rows.map(line), ''].join('\n'));
}
