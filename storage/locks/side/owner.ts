import { readFileSync, readlinkSync, statSync } from 'node:fs';
import { hasCode, rethrowOverflow } from '../../base/index.js';
import { builtIn, isInSight, isLinux, isWindows, now, sharedTime } from '../../platform/index.js';

/** The thread behind a connection. A field that the system does not tell is empty. None holds `.` or `-`. */
export interface Owner {
  host: string;
  boot: string;
  /** Names the namespaces in which `pid` and `started` have their meaning. */
  scope: string;
  pid: string;
  thread: string;
  /** When the thread started, which tells it from a later one with the same number. */
  started: string;
  /** It has no boot to name, and the folder lies on its machine's own disk. A Mac's host name goes with the network. */
  atHome: boolean;
}

const AT_HOME = '_home';

/** 40 well-mixed bits of a text. */
export function fingerprint(text: string): number {
  let low = 0x811c9dc5;
  let high = 0x2f6b4a1d;
  for (let i = 0; i < text.length; i++) {
    low = Math.imul(low ^ text.charCodeAt(i), 0x01000193);
    high = Math.imul(high ^ (low >>> 13), 0x9e3779b1);
  }
  return (high >>> 24) * 2 ** 32 + (low >>> 0);
}

/** A random 40-bit number above 0, without the cost of loading `node:crypto`. It survives a seeded `Math.random`. */
export function randomToken(): number {
  return fingerprint(`${Math.random()} ${process.pid} ${sharedTime()} ${now()}`) || 1;
}

function orEmpty(read: () => string): string {
  try {
    return read().trim();
  } catch (error) {
    rethrowOverflow(error);
    return '';
  }
}

function shorten(text: string): string {
  return text && fingerprint(text).toString(36);
}

function hostname(): string {
  return orEmpty(() => readFileSync('/proc/sys/kernel/hostname', 'utf8')) || builtIn('os').hostname();
}

function readThread(pid: string, thread: string): { state: string | undefined; started: string } {
  const line = readFileSync(`/proc/${pid}/task/${thread}/stat`, 'utf8');
  // The command's name comes before these fields, in brackets, and may hold anything.
  const fields = line.slice(line.lastIndexOf(')') + 2).split(' ');
  return { state: fields[0], started: fields[19] ?? '' };
}

function describeThisThread(): Owner {
  const [pid, , thread = ''] = orEmpty(() => readlinkSync('/proc/thread-self')).split('/');
  const namespace = (kind: string): string => orEmpty(() => readlinkSync(`/proc/self/ns/${kind}`));
  // In a namespace that kept its parent's /proc, the numbers found there belong to that mount.
  const mount = pid && pid !== String(process.pid) ? statSync('/proc').dev : '';
  return {
    host: shorten(`${hostname()} ${orEmpty(() => readFileSync('/etc/machine-id', 'utf8'))}`),
    boot: shorten(orEmpty(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'))),
    scope: shorten(`${namespace('pid')}${namespace('time')}${mount}`),
    pid: pid || String(process.pid),
    thread,
    started: pid ? orEmpty(() => readThread(pid, thread).started) : '',
    atHome: false,
  };
}

let self: Owner | undefined;

export function thisThread(): Owner {
  self ??= describeThisThread();
  return self;
}

/** This thread as a member of a side folder that lies in `folder`. */
export function thisThreadIn(folder: string): Owner {
  const owner = thisThread();
  if (isLinux() || isWindows()) return owner;
  const diskOf = (path: string): string => orEmpty(() => String(statSync(path).dev));
  const disk = diskOf(folder);
  return { ...owner, atHome: disk !== '' && ['/', '/tmp'].map(diskOf).includes(disk) };
}

/** A name for one new connection of `owner`, fit to be part of a file name. */
export function newMemberName(owner: Owner): string {
  const { pid, thread, started, scope, boot, host } = owner;
  return (
    [pid, thread, started, scope, boot, host, randomToken().toString(36)].join('-') + (owner.atHome ? AT_HOME : '')
  );
}

export function ownerOf(member: string): Owner | undefined {
  const match = /^([1-9]\d*)-(\d*)-(\d*)-(\w*)-(\w*)-(\w+)-\w+$/.exec(member);
  if (!match) return undefined;
  const [, pid = '', thread = '', started = '', scope = '', boot = '', host = ''] = match;
  return { pid, thread, started, scope, boot, host, atHome: member.endsWith(AT_HOME) };
}

/** Containers have host names of their own, but share the boot. A disk is only one machine's own. */
export function sharesKernel(owner: Owner, { boot, host, atHome }: Owner): boolean {
  return boot && owner.boot ? boot === owner.boot : host === owner.host || (atHome && owner.atHome);
}

function hasNoProcess(pid: string): boolean {
  try {
    process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return hasCode(error, 'ESRCH');
  }
}

/** True only on proof. An owner on another host, or in a namespace that we can't see into, counts as alive. */
export function hasDied(owner: Owner, asker = thisThread()): boolean {
  const { host, scope, started, pid } = asker;
  if (!sharesKernel(owner, asker)) return owner.host === host;
  if (owner.scope !== scope) return false;
  if (!owner.started || !started) return hasNoProcess(owner.pid);
  try {
    const found = readThread(owner.pid, owner.thread);
    return found.started !== owner.started || found.state === 'Z' || found.state === 'X';
  } catch (error) {
    if (!hasCode(error, 'ENOENT', 'ESRCH')) return false;
    // /proc may hide the processes of other users, so a missing process needs a second opinion.
    return isInSight(`/proc/${owner.pid}`) || pid !== String(process.pid) || hasNoProcess(owner.pid);
  }
}
