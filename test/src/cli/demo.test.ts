import { execFileSync } from 'node:child_process';
import { copyFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { bundled, projectRoot } from '../../support/build.js';

test('the demo stores the MDN data, reads it in another process, and keeps one edit of two', () => {
  // A package can import itself by name, so this folder stands in for the built one.
  const library = bundled('src/index.ts', { selfCheck: false });
  const folder = dirname(library);
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name: 'dbm-deep', exports: `./${basename(library)}` }));
  copyFileSync(join(projectRoot, 'examples/demo.mjs'), join(folder, 'demo.mjs'));

  const output = execFileSync(process.execPath, [join(folder, 'demo.mjs')], { encoding: 'utf8' });
  expect(output).toMatch(/"length" came in Firefox 1\n.*"constructor" is described at https:.*Object\/constructor\n/);
  expect(output).toMatch(/named "Firefox" and "Chrome".*byte for byte.*named "Firefox \(edited\)" and "Chrome"\n/s);
});
