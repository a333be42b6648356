import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';

export function fixture(name: string): string {
  return fileURLToPath(new URL(`../../fixtures/${name}`, import.meta.url));
}

/** The bytes of a DBM::Deep file. Those under made/ are kept gzipped. */
export function perlFile(name: string): Buffer {
  if (name.startsWith('made/')) return gunzipSync(readFileSync(fixture(`perl/${name}.db.gz`)));
  return readFileSync(fixture(`perl/${name}.db`));
}

/** Each DBM::Deep file for which there is a record of what Perl reads from it. */
export const perlCases = readdirSync(fixture('perl'), { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.json'))
  .map((name) => ({
    name: name.slice(0, -'.json'.length).replaceAll('\\', '/'),
    value: JSON.parse(readFileSync(fixture(`perl/${name}`), 'utf8')),
  }));

const fruit = {
  apple: 'red',
  'back\\slash': 'two\nlines',
  café: Buffer.from([0x00, 0xff, 0xfe]),
  empty: '',
  pear: 'green',
};

const made = {
  several: {
    'café \\ menu': JSON.parse('{"__proto__":"own","tea":"2"}'),
    log: ['first', ''],
    tags: { a: ['x', 'y'], b: ['z'] },
    unused: {},
  },
  queue: ['ab  ', 'abcd'],
  numbered: Object.assign([], { 1: 'second', 11: 'twelfth' }),
  'odd-keys': { '\0\0\0\xff': 'binary key', 'DATA=END': ' spaces ' },
};

/** Each dump, and what was put into the database that it came from. */
export const berkeleyCases = Object.entries({
  btree: fruit,
  'btree-printable': fruit,
  hash: fruit,
  recno: ['first', 'second', 'third'],
  duplicates: { fruit: ['pear', 'apple'], veg: ['leek'] },
  ...Object.fromEntries(
    Object.entries(made).flatMap(([name, value]) => [
      [`made/${name}`, value],
      [`made/${name}-printable`, value],
    ]),
  ),
}).map(([name, value]) => ({ name, file: fixture(`berkeley/${name}.dump`), value }));

/** What a reader gives for a text, and its notes. */
export function noting(reader, input: string | Buffer, options = {}) {
  const notes: string[] = [];
  return { value: reader(Buffer.from(input), { ...options, onNote: (note: string) => notes.push(note) }), notes };
}
