import { onTestFinished } from 'vitest';

/**
 * Turns the library's self-check off until the running test ends: for one that forges sectors, which the check would
 * refuse first, or that needs so much data that checking every read would take minutes.
 */
export function withoutSelfCheck() {
  Object.assign(globalThis, { SELF_CHECK: false });
  onTestFinished(() => void Object.assign(globalThis, { SELF_CHECK: true }));
}
