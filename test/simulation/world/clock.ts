import nodeTimers from 'node:timers';

const EPOCH = Date.UTC(2030, 0, 1);

let now = 0;
let perLook = 0;
const timers = new Set<Timer>();

class Timer {
  due: number;

  constructor(
    readonly fire: () => void,
    readonly delay = 1,
    readonly repeats = false,
  ) {
    this.refresh();
  }

  refresh() {
    this.due = now + Math.max(1, this.delay);
    timers.add(this);
    return this;
  }

  ref = () => this;
  unref = () => this;
}

const look = () => (now += perLook);
const realWait = Atomics.wait;
const { setImmediate } = globalThis;

Date.now = () => EPOCH + Math.floor(look());
Object.getPrototypeOf(performance).now = look;
Atomics.wait = (cells, at, value, timeout) => {
  if (timeout === undefined) return realWait(cells, at, value);
  now += timeout;
  return 'timed-out';
};
Object.assign(nodeTimers, {
  setTimeout: (fire, delay, ...given) => new Timer(() => fire(...given), delay),
  setInterval: (fire, delay, ...given) => new Timer(() => fire(...given), delay, true),
  clearTimeout: (timer) => timers.delete(timer),
  clearInterval: (timer) => timers.delete(timer),
});

/** From here on, time passes only by `milliseconds` at each look at the clock, and when somebody waits. */
export function restartClock(milliseconds: number): void {
  now = 0;
  perLook = milliseconds;
  timers.clear();
}

export const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

/** Fires the timers that fall due, each in a turn of its own. `between` runs after each turn. */
export async function pass(milliseconds: number, between = () => {}): Promise<void> {
  const end = now + milliseconds;
  for (;;) {
    await nextTurn();
    between();
    const [timer] = [...timers].filter(({ due }) => due <= end).sort((a, b) => a.due - b.due);
    if (!timer) break;
    now = Math.max(now, timer.due);
    if (timer.repeats) timer.refresh();
    else timers.delete(timer);
    timer.fire();
  }
  now = Math.max(now, end);
}

/** Awaits something that may need timers. `meanwhile` runs between turns of the event loop. */
export async function outcomeOf<Result>(promise: Promise<Result>, meanwhile = () => {}): Promise<Result> {
  let settled = false;
  const note = () => (settled = true);
  promise.then(note, note);
  await nextTurn();
  for (let turns = 0; !settled; turns++) {
    if (turns === 200_000) throw new Error('a promise never settles');
    meanwhile();
    await pass(1);
  }
  return promise;
}
