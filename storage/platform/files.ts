import fs from 'node:fs';
import { hasCode, isSystemError, unlessFailed } from '../base/index.js';
import { sleep } from './clock.js';

const FIRST_PAUSE_MS = 1;
const LAST_PAUSE_MS = 512;

/** Windows says `EPERM` where others say `EACCES`, and also while another program has the file open. */
export function isDenial(error: unknown): boolean {
  return hasCode(error, 'EACCES', 'EPERM', 'EBUSY');
}

/** Runs a step on a file again for about a second while it is refused, as it is during a virus scanner's look. */
export function patiently<Result>(step: () => Result): Result {
  for (let pause = FIRST_PAUSE_MS; ; pause *= 2) {
    try {
      return step();
    } catch (error) {
      if (!isDenial(error) || pause > LAST_PAUSE_MS) throw error;
      sleep(pause);
    }
  }
}

export function rename(from: string, to: string): void {
  patiently(() => fs.renameSync(from, to));
}

/** Node's permission model allows no sync of a descriptor, in most of its versions. */
export function forbidsSync(): boolean {
  if (!('permission' in process)) return false;
  try {
    // It refuses before it finds that there is no such descriptor.
    fs.fdatasyncSync(2 ** 30);
    return false;
  } catch (error) {
    return hasCode(error, 'ERR_ACCESS_DENIED');
  }
}

/** For a file of the system, at which Node's permission model may forbid even a look. */
export function isInSight(path: string): boolean {
  return unlessFailed(() => fs.existsSync(path), isSystemError) ?? false;
}
