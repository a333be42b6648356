import { execFileSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { bundled } from '../support/build.js';

test('narrowed keeps the value, and makes a small integer of a double that fits one', () => {
  const program = `import { narrowed } from '${pathToFileURL(bundled('storage/format/bytes.ts'))}';
    const doubles = [7, 2 ** 40].map((whole) => 0.5 + (whole - 0.5));
    console.log(JSON.stringify(doubles.map((double) => [narrowed(double), %IsSmi(double), %IsSmi(narrowed(double))])));`;
  const printed = execFileSync(process.execPath, ['--allow-natives-syntax', '--input-type=module', '-e', program]);
  expect(JSON.parse(printed)).toEqual([
    [7, false, true],
    [2 ** 40, false, false],
  ]);
});
