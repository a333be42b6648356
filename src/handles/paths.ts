import { chunksOf, entriesIn } from '../../engine/contract/chunks.js';
import type { Engine } from '../../engine/contract/engine.js';
import { Ref, sameRef } from '../../engine/contract/values.js';
import { unlessFailed } from '../../storage/base/index.js';
import { now } from '../../storage/platform/index.js';
import { shown } from '../values/arguments.js';
import type { Scope } from './scope.js';

const SEARCH_MS = 100;
const SHOWN_STEPS = 24;

/** A path as a list that shares its beginning with its siblings. */
export interface Trail {
  /** Asked only for a message. */
  step(): unknown;
  before: Trail | undefined;
}

/** Where values are going, for messages. */
export interface Position {
  /** The stored container that the path starts from, if there is one. */
  ref: Ref | undefined;
  /** The way from there to the new container that receives them. */
  trail?: Trail;
  /** The levels of the assigned value that lie above them. */
  depth?: number;
  /** The key of the nth value. */
  stepAt(index: number): unknown;
}

function stepsOf(trail: Trail | undefined): unknown[] {
  const steps = [];
  for (let link = trail; link; link = link.before) steps.push(link.step());
  return steps.reverse();
}

/** A handle knows its object and no path, so an error looks for one, briefly, and outside any transaction's read set. */
function findPath(scope: Scope, { live, root }: Engine, wanted: Ref): unknown[] | undefined {
  if (sameRef(root, wanted)) return [];
  const deadline = now() + SEARCH_MS;
  const queue = new Map<number, { ref: Ref; trail?: Trail }>([[root.id, { ref: root }]]);
  for (const { ref, trail: before } of queue.values()) {
    for (const [key, value] of entriesIn(ref, chunksOf(live, ref))) {
      if (now() > deadline) return undefined;
      if (!(value instanceof Ref) || queue.has(value.id)) continue;
      const trail = { step: () => (ref.kind === 'hash' ? scope.fetchKey(key as string) : key), before };
      if (sameRef(value, wanted)) return stepsOf(trail);
      queue.set(value.id, { ref: value, trail });
    }
  }
  return undefined;
}

function stepText(step: unknown): string {
  if (typeof step !== 'string') return `[${step instanceof Ref ? 'object' : shown(step)}]`;
  if (/^[A-Za-z_$][\w$]{0,59}$/.test(step)) return `.${step}`;
  return `[${JSON.stringify(step.length > 60 ? `${step.slice(0, 40)}…` : step)}]`;
}

/** The path that some keys make. */
export function stepsText(steps: readonly unknown[]): string {
  return steps.map(stepText).join('').replace(/^\./, '');
}

/** Such as `users.ada.tags[0]`. It starts with `...` where the way from the root is not known. */
export function pathText(scope: Scope, start: Ref | undefined, trail: Trail | undefined): string {
  const above = start && unlessFailed(() => findPath(scope, scope.connection.engine, start));
  const parts = [...(above ?? []), ...stepsOf(trail)].map(stepText);
  if (parts.length > SHOWN_STEPS) parts.splice(SHOWN_STEPS / 2, parts.length - SHOWN_STEPS, '…');
  return above ? parts.join('').replace(/^\./, '') || 'the root' : `…${parts.join('')}`;
}
