// Behind a pooler, each transaction may run in another process of the server, which others use too. So it carries its
// own settings, and those end with it.

import type { Settings, Statement } from '../wire/protocol.js';

/** One whose result nobody has asked for. */
export interface Framed extends Statement {
  isFrame?: boolean;
}

const frame = (text: string, values?: string[]): Framed => ({ text, values, isFrame: true });
const ENDS = /^(COMMIT|ROLLBACK)$/;

export function framed(statements: readonly Statement[], isOpen: boolean, { local, planner }: Settings): Framed[] {
  const all: Framed[] = [];
  let isWrapped = false;
  // Only a query may take the transaction's snapshot, which must come after its locks.
  let lacksPlanner = false;
  for (const statement of statements) {
    const { text, values } = statement;
    const [begins, ends] = [text.startsWith('BEGIN'), ENDS.test(text)];
    if (begins) all.push(statement);
    if (begins || (!isOpen && !ends)) {
      isWrapped = !begins;
      if (isWrapped) all.push(frame('BEGIN ISOLATION LEVEL REPEATABLE READ'));
      all.push(...Object.entries(local).map(([name, value]) => frame(`SET LOCAL ${name} = ${value}`)));
      [isOpen, lacksPlanner] = [true, true];
    }
    if (values && lacksPlanner) {
      all.push(frame('SELECT count(set_config(key, value, true)) FROM json_each_text($1)', [JSON.stringify(planner)]));
      lacksPlanner = false;
    }
    if (!begins) all.push(statement);
    if (ends) isOpen = false;
  }
  return isOpen && isWrapped ? [...all, frame('COMMIT')] : all;
}
