// Where the page is, which the browser's history keeps.

import { call } from './api.js';
import { messageOf } from './dom.js';
import type { Cell, Pulse, Step, StepWanted } from './protocol.js';

export const TABS = ['Data', 'Indexes', 'Versions', 'Storage'] as const;

export interface Whereabouts {
  /** A kept version; missing for the present. */
  at?: number;
  steps: Step[];
  tab: (typeof TABS)[number];
}

interface State extends Whereabouts {
  pulse?: Pulse;
  root?: Cell;
  notice: string;
}

export const state: State = { steps: [], tab: 'Data', notice: '' };

const listeners: (() => unknown)[] = [];
let turn = 0;

/** `listener` is called when the page has moved, or the data may have changed. */
export const onChange = (listener: () => unknown): void => void listeners.push(listener);
export const current = (): Cell | undefined => state.steps.at(-1)?.value ?? state.root;
export const canWrite = (): boolean => state.pulse?.isWritable === true && state.at === undefined;

export const named = (steps: Step[]): StepWanted[] =>
  steps.map(({ key, value, isKey }) => ({ key: key?.token, ref: value.ref as string, isKey }));

function whereabouts(): Whereabouts {
  const { at, steps, tab } = state;
  return { at, steps, tab };
}

/** Finds the place again in the data as it is now, and has all parts of the page read theirs. */
export async function refresh(): Promise<void> {
  const mine = ++turn;
  const steps = named(state.steps);
  try {
    const place = await call('place', { at: state.at, steps });
    if (mine !== turn) return;
    if (place.steps.length < steps.length) {
      const why = state.at === undefined ? 'has been removed' : 'is not in this version';
      state.notice = `What you were looking at ${why}. This is the nearest place above it.`;
    }
    Object.assign(state, place);
    history.replaceState(whereabouts(), '');
  } catch (error) {
    if (mine !== turn) return;
    state.notice = messageOf(error);
  }
  await Promise.all(listeners.map((listener) => listener()));
}

export function go(to: Partial<Whereabouts>): Promise<void> {
  Object.assign(state, to, { notice: '' });
  history.pushState(whereabouts(), '');
  return refresh();
}

export const show = (steps: Step[]): Promise<void> => go({ steps, tab: 'Data' });

export function followHistory(): void {
  Object.assign(state, history.state);
  addEventListener('popstate', (event) => {
    Object.assign(state, event.state, { notice: '' });
    refresh();
  });
}
