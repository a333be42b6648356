// Which containers are shown as links to another place.

import { call } from './api.js';
import type { Step } from './protocol.js';
import { state } from './state.js';

/** The homes of the containers that one part of the page shows. */
export class Links {
  #homes = new Map<string, Step[] | null>();
  #wanted: string[] | undefined;
  #isAsking = false;

  constructor(readonly onNews: () => void) {}

  /** Nothing waits for this, and one request at most is under way. */
  async learn(refs: (string | undefined)[]): Promise<void> {
    this.#wanted = [...new Set(refs.filter((ref) => ref !== undefined))];
    if (this.#isAsking) return;
    this.#isAsking = true;
    while (this.#wanted) {
      const asked = this.#wanted;
      this.#wanted = undefined;
      // Without an answer the containers are shown in place, which is also true.
      const homes = asked.length > 0 ? await call('homes', { at: state.at, refs: asked }).catch(() => []) : [];
      this.#homes = new Map(homes.map((home, at) => [asked[at], home]));
      this.onNews();
    }
    this.#isAsking = false;
  }

  /** Where the last of some steps links to: up to where its cycle began, or to its home if that is elsewhere. */
  targetOf(steps: Step[]): Step[] | undefined {
    const { key, value } = steps[steps.length - 1];
    if (!value.ref) return undefined;
    const cycle = refsAlong(steps).indexOf(value.ref);
    if (cycle < steps.length) return steps.slice(0, cycle);
    const home = this.#homes.get(value.ref);
    if (!home) return undefined;
    const hasSameParent = refsAlong(home).at(-2) === refsAlong(steps).at(-2);
    // An index is no good for the comparison: the array may have shifted since the home was found.
    const isInArray = (steps.at(-2)?.value ?? state.root)?.type === 'array';
    return hasSameParent && (!key || isInArray || home.at(-1)?.key?.token === key.token) ? undefined : home;
  }
}

const refsAlong = (steps: Step[]): (string | undefined)[] => [state.root?.ref, ...steps.map(({ value }) => value.ref)];
