import { ABSENT, type Key, Ref, type Value } from '../../../../engine/contract/values.js';
import { bulkOf } from '../../../values/scalars.js';
import { entryOf, valueAt } from '../showing/cells.js';
import { cutAt, isBinary, plainLiteral, typedJson, unitsOf, unitsText, visible } from '../showing/literals.js';
import type { Detail, Portion, Question } from '../showing/protocol.js';
import { removedMeanwhile } from '../showing/refusal.js';
import type { Sight } from '../showing/sight.js';
import { sealOf } from './seal.js';

const PORTION_CHARACTERS = 2 ** 15;
const PORTION_UNITS = 2 ** 12;
/** Leaves room for escapes within a request's body. */
const LONGEST_SOURCE = 2 ** 18;

const visibleLines = (text: string): string => text.replace(/[^\n\t]+/g, visible);

export function entryNamed(sight: Sight, { ref, key: token }: Question<'detail'>): [Ref, Key, Value] {
  const container = sight.names.ref(ref);
  const key = sight.names.key(sight.view, container, token);
  const value = valueAt(sight, container, key);
  if (value === ABSENT) throw removedMeanwhile();
  return [container, key, value];
}

function sourceOf(value: Value): Detail['source'] {
  if (value instanceof Ref || bulkOf(value) > LONGEST_SOURCE) return undefined;
  // A text box would change carriage returns, and hide the rest.
  if (typeof value === 'string' && visibleLines(value) === value) return { text: value, isJson: false };
  return { text: typedJson(value), isJson: true };
}

export function detailOf(sight: Sight, question: Question<'detail'>): Detail {
  const [container, key, value] = entryNamed(sight, question);
  const seal = sealOf(sight, container, key, value);
  return { ...entryOf(sight, container, [key, value]), source: sourceOf(value), seal };
}

export function portionOf(sight: Sight, question: Question<'portion'>): Portion {
  const { ofKey, from } = question;
  const whole = entryNamed(sight, question)[ofKey ? 1 : 2];
  if (whole instanceof Ref) return { text: '' };
  if (isBinary(whole)) {
    const [units, end] = [unitsOf(whole), from + PORTION_UNITS];
    const gap = from === 0 ? '' : units instanceof Uint8Array ? ' ' : ', ';
    return { text: gap + unitsText(units, from, end), next: end < units.length ? end : undefined };
  }
  const text = typeof whole === 'string' ? whole : plainLiteral(whole).text;
  const end = cutAt(text, from + PORTION_CHARACTERS);
  return { text: visibleLines(text.slice(from, end)), next: end < text.length ? end : undefined };
}
