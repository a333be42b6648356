import { expect, test } from 'vitest';
import { readJson } from '../../../src/formats/index.js';

const read = (text) => readJson(Buffer.from(JSON.stringify([{ $date: text }])), { typed: true })[0];

test.each([
  ['2024-02-01T00:00:00Z', Date.UTC(2024, 1, 1)],
  ['2024-02-01 00:00:00.5+00:00', Date.UTC(2024, 1, 1, 0, 0, 0, 500)],
  ['2024-02-01T05:30:00.123000+05:30', Date.UTC(2024, 1, 1, 0, 0, 0, 123)],
  ['2024-01-31T20:00:00-0400', Date.UTC(2024, 1, 1)],
  ['+275760-09-13T00:00:00.000Z', 8.64e15],
  ['invalid', Number.NaN],
])('a typed date may be written as %s', (text, time) => {
  expect(read(text).getTime()).toBe(time);
});

test.each(['2024-02-01T00:00:00', '2024-02-30T00:00:00Z', '2024-02-01T00:00:00.0001Z', '01/02/2024'])(
  'the typed date %s is refused, since it names no moment that a Date can hold',
  (text) => expect(() => read(text)).toThrow(/not a value for it/),
);
