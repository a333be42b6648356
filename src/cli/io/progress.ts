import { isatty } from 'node:tty';
import type { Progress } from '../../../storage/base/index.js';
import { now } from '../../../storage/platform/index.js';
import { STDERR, writeAll } from './terminal.js';

const BAR_WIDTH = 24;
/** Also the wait before the first drawing, so that quick work shows no bar. */
const REDRAW_MS = 150;
const ERASE_LINE = '\r\x1b[K';

let drawnAt = now();
let showing = false;
const enabled = isatty(STDERR) && process.env.TERM !== 'dumb';

/** Draws a bar on standard error, if that is a terminal. */
export function showProgress({ phase, done, total }: Progress): void {
  if (!enabled || now() - drawnAt < REDRAW_MS) return;
  drawnAt = now();
  showing = true;
  const share = total ? Math.min(1, done / total) : undefined;
  const bar = '#'.repeat(Math.round((share ?? 0) * BAR_WIDTH)).padEnd(BAR_WIDTH, '.');
  const amount = share === undefined ? done.toLocaleString('en') : `[${bar}] ${Math.floor(100 * share)}%`;
  writeAll(STDERR, `${ERASE_LINE}${phase} ${amount}`);
}

/** Takes the bar away, before anything else is printed. */
export function clearProgress(): void {
  if (showing) writeAll(STDERR, ERASE_LINE);
  showing = false;
}
