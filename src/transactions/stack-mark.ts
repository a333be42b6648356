import { compileFunction } from 'node:vm';

/** A function whose only job is to call `next.work`, and so to lie on the stack while that runs. */
export type StackMark = () => unknown;

interface Next {
  work: () => unknown;
}

type MarkMaker = (next: Next) => StackMark;

let make: MarkMaker | undefined;
let showsItself = false;

/** Only a function of sloppy mode tells whether it is running, and no module is in that mode. */
export function newStackMark(next: Next): StackMark {
  if (make === undefined) {
    const compiled = compileFunction('return function () { return next.work(); };', ['next']) as MarkMaker;
    const trial: StackMark = compiled({ work: () => Reflect.get(trial, 'arguments') });
    showsItself = Boolean(trial()) && Reflect.get(trial, 'arguments') === null;
    make = compiled;
  }
  return make(next);
}

/** `undefined` on a runtime that does not tell. It walks the stack, which takes some microseconds. */
export function isOnStack(mark: StackMark): boolean | undefined {
  return showsItself ? Reflect.get(mark, 'arguments') !== null : undefined;
}
