import { engineOf } from '../../../src/database.js';
import { WRITING } from '../../../storage/store/store.js';
import { type Action, anyAction, type Features } from './actions.js';
import { Disk, Image, type Step } from './disk.js';
import { type Moment, momentIn, NEW_FILE, withLimit } from './moment.js';
import { openOn } from './open-on.js';

export interface Setup extends Features {
  options: { sync: 'always' | 'commit' | 'never'; encryptionKey?: Buffer };
  /** Has the disk ignore the syncs for which it is true, given the calls that led there. */
  ignoresSync?(stack: string): boolean;
}

/** A step of I/O, and the moments that a power cut just after it may go back to. */
export interface Entry {
  step: Step | undefined;
  phase: string;
  allowed: Moment[];
}

const MODES = ['never', 'commit', 'always'];

function callers(): string {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 40;
  const { stack } = new Error();
  Error.stackTraceLimit = stackTraceLimit;
  return stack as string;
}

/** Runs a program on a test disk, and notes each step with what the database had promised by then. */
export class Recording {
  readonly entries: Entry[] = [];
  /** Each action, with the moment and the number of entries before it. */
  readonly performed: { action: Action; before: Moment; entries: number }[] = [];
  readonly disk: Disk;
  db;
  private device;
  /** From the last that must survive to the last that was begun. */
  private allowed: Moment[];
  private finished: Moment;
  private phase = '';
  private cleaned = false;

  constructor(
    readonly setup: Setup,
    readonly start: Buffer | undefined = undefined,
    moment = NEW_FILE,
  ) {
    this.allowed = [moment];
    this.finished = moment;
    this.disk = new Disk(start);
    this.disk.onStep = (step) => this.note(step);
  }

  get moment(): Moment {
    return this.finished;
  }

  open(history?: number): void {
    const after = history === undefined ? this.moment : withLimit(this.moment, history);
    this.device = this.disk.connect();
    const run = () => (this.db = openOn(this.device, { ...this.setup.options, history }));
    this.perform({ name: 'open', after, run });
    const { cleaner } = engineOf(this.db).store[WRITING].checkpointer;
    const { evacuate } = cleaner;
    cleaner.evacuate = (segment) => {
      this.cleaned = true;
      return evacuate.call(cleaner, segment);
    };
  }

  close(): void {
    const syncsFrom = engineOf(this.db).store[WRITING].checkpointer.unsettled ? 'never' : undefined;
    this.perform({ name: 'close', after: this.moment, run: (db) => db.close(), syncsFrom });
  }

  /** The process dies, and the system still has what it wrote. */
  kill(): void {
    this.device.killed = true;
    try {
      this.db.close();
    } catch {
      // It only stops the timers of a process that is gone.
    }
  }

  perform(action: Action): void {
    if (action.after !== this.finished) this.allowed = [...this.allowed, action.after];
    this.performed.push({ action, before: this.finished, entries: this.entries.length });
    this.phase = action.name;
    this.cleaned = false;
    action.run(this.db);
    this.finished = action.after;
    if (!action.syncsFrom || MODES.indexOf(this.setup.options.sync) < MODES.indexOf(action.syncsFrom)) return;
    this.allowed = [action.after];
    this.entries.push({ step: undefined, phase: this.phase, allowed: this.allowed });
  }

  work(random, count: number): void {
    for (let left = count; left > 0; left--) this.perform(anyAction(this.moment, random, this.setup));
  }

  check(): void {
    momentIn(this.db, [this.moment]);
  }

  /** The file as programs saw it after so many entries. */
  imageAt(entries: number): Buffer {
    const image = new Image(this.start);
    for (const { step } of this.entries.slice(0, entries)) if (step && step.kind !== 'sync') image.apply(step);
    return image.bytes;
  }

  private note(step: Step): void {
    const stack = callers();
    if (step.kind === 'sync') {
      if (this.setup.ignoresSync?.(stack)) return;
      this.allowed = this.allowed.slice(this.allowed.lastIndexOf(this.finished));
    }
    this.entries.push({ step, phase: this.phaseAt(stack), allowed: this.allowed });
  }

  private phaseAt(stack: string): string {
    if (stack.includes('createDatabase')) return 'create';
    if (this.phase !== 'commit') return this.phase;
    if (stack.includes('.rearrange')) return this.cleaned ? 'cleaning' : 'checkpoint';
    return /\.(spill|checkpoint) /.test(stack) ? 'bulk commit' : 'commit';
  }
}
