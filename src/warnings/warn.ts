import { beforeEngines } from '../../storage/platform/index.js';

export type WarningCode = 'DEEP_LOST_WRITE' | 'DEEP_MANY_COMMITS' | 'DEEP_FILE_REPLACED';

const MOST_PLACES = 1000;
const places = new Set<string>();
/** Node emits a warning at the next tick, and none comes after `process.exit` or in an `exit` listener. */
const undelivered = new Set<Error>();
let cancelExit: (() => void) | undefined;

function deliver(): void {
  for (const warning of undelivered) process.emit('warning', warning);
  undelivered.clear();
}

export function hasWarned(code: WarningCode, place: string): boolean {
  return places.size >= MOST_PLACES || places.has(`${code} ${place}`);
}

/** Emits a process warning, once for each place. */
export function warn(code: WarningCode, place: string, message: string): void {
  if (hasWarned(code, place)) return;
  places.add(`${code} ${place}`);
  const warning = Object.assign(new Error(message), { name: 'DeepWarning', code });
  undelivered.add(warning);
  cancelExit ??= beforeEngines(deliver);
  process.emitWarning(warning);
  process.nextTick(() => {
    undelivered.delete(warning);
    if (undelivered.size > 0) return;
    cancelExit?.();
    cancelExit = undefined;
  });
}
