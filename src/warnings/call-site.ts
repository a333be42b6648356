const FRAMES = 24;
const LOCATION = /(?:\(|at (?:async )?)([^()]+?(?:\([^()]*\)[^()]*?)*):(\d+):(\d+)\)?$/;

/** The stack at one moment. It is turned into text only if there is something to say. */
export class CallSite {
  declare readonly stack: unknown;

  constructor() {
    const limit = Error.stackTraceLimit;
    Reflect.set(Error, 'stackTraceLimit', FRAMES);
    Error.captureStackTrace?.(this);
    Reflect.set(Error, 'stackTraceLimit', limit);
  }

  get frames(): string[] {
    return typeof this.stack === 'string' ? this.stack.split('\n').slice(1) : [];
  }

  /** The program's file, line and column. There is none where the library is bundled into the same file. */
  get line(): string | undefined {
    const [own, ...callers] = this.frames.map((frame) => LOCATION.exec(frame)).filter((found) => found !== null);
    // The library is one file, or its whole folder where it runs from the sources.
    const library = own?.[1].replace(/warnings.call-site\.ts$/, '');
    const outside = callers.filter(([, file]) => !file.startsWith(library) && !file.startsWith('node:'));
    const found = outside.find(([, file]) => !/[\\/]node_modules[\\/]/.test(file)) ?? outside[0];
    return found?.slice(1).join(':');
  }
}
