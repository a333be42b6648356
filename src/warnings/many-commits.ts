import { type Handle, refOf } from '../handles/handle.js';
import { CallSite } from './call-site.js';
import { warnAt } from './messages.js';

const FIRST_LOOK = 16;
const BUILT_IN = /\bat (?:\S+\.)?(splice|shift|unshift|reverse|sort|copyWithin|fill) \((?:<anonymous>|native|unknown)/;

/** The array whose elements were last assigned, and how many in a row. */
const run = { id: -1, count: 0 };

/** Hears of an assignment to an element. A long run of them has its stack looked at, ever more rarely. */
export function noteElementWrite(handle: Handle): void {
  if (run.id !== handle.id) Object.assign(run, { id: handle.id, count: 0 });
  const count = ++run.count;
  if (count % FIRST_LOOK !== 0 || (count > 1024 && count % 256 !== 0)) return;
  const { scope } = handle;
  if (!scope.connection.warnings || scope.isInTransaction) return;
  const site = new CallSite();
  const [, method] = site.frames.map((frame) => BUILT_IN.exec(frame)).find(Boolean) ?? [];
  if (method === undefined) return;
  const text = (where: string, line: string): string =>
    `Array.prototype.${method}${line} is moving the elements of ${where} with a commit for each. That is slow, and ` +
    `drops what other processes write meanwhile. Wrap the call in db.transaction(), or use the array's own ${method}().`;
  warnAt('DEEP_MANY_COMMITS', { scope, ref: refOf(handle) }, site, text);
}
