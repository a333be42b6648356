import { closeSync, openSync, readFileSync, statfsSync } from 'node:fs';
import { attempt } from '../../base/index.js';
import { builtIn, isInSight, isLinux } from '../../platform/index.js';

const PROGRAMS = ['/usr/bin/flock', '/bin/flock'];
/** NFS, SMB and CIFS make a range lock of it, which would stand in the way of the addon's. */
const NETWORK_FILE_SYSTEMS = [0x6969, 0xfe53_4d42, 0xff53_4d42];

/**
 * Linux's whole-file lock, which needs no addon and is independent of the addon's locks. The program `flock` takes it
 * on a descriptor that it inherits, and the lock stays with ours until that is closed or we die.
 */
export class Flock {
  private constructor(
    readonly program: string,
    readonly fd: number,
  ) {}

  /** For the file that `fd` has open. `undefined` where the system has no such lock. */
  static on(fd: number): Flock | undefined {
    const program = isLinux() ? PROGRAMS.find(isInSight) : undefined;
    const path = `/proc/self/fd/${fd}`;
    let flock: Flock | undefined;
    attempt(() => {
      if (program && !NETWORK_FILE_SYSTEMS.includes(statfsSync(path).type))
        flock = new Flock(program, openSync(path, 'r'));
    });
    return flock;
  }

  /** False only if another descriptor's lock is in the way. Where the program can't run, nobody can be told of. */
  take(exclusive: boolean): boolean {
    let status: unknown;
    attempt(() => {
      const { spawnSync } = builtIn('child_process');
      const stdio: ('ignore' | number)[] = ['ignore', 'ignore', 'ignore', this.fd];
      status = spawnSync(this.program, [exclusive ? '-x' : '-s', '-n', '3'], { stdio }).status;
    });
    return status !== 1;
  }

  /** While it is taken: the first bytes of all the range locks that anyone has on the file. */
  rangeLocks(): number[] {
    let starts: number[] = [];
    attempt(() => {
      const file = /FLOCK.* (\w+:\w+:\d+) /.exec(readFileSync(`/proc/self/fdinfo/${this.fd}`, 'latin1'))?.[1];
      const locks = readFileSync('/proc/locks', 'latin1').matchAll(/OFDLCK.* (\w+:\w+:\d+) (\d+) /g);
      starts = [...locks].filter((lock) => lock[1] === file).map((lock) => Number(lock[2]));
    });
    return starts;
  }

  close(): void {
    closeSync(this.fd);
  }
}
