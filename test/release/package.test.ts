import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { browse } from '../src/cli/browse/served.js';
import { projectRoot } from '../support/build.js';
import { long, scratchFolder } from '../support/scratch.js';
import { commandLine, declaredNames, runtimeNames } from './declarations.js';
import { ADDON, manifest, node, REQUIRED, run, tool, usePackage } from './install.js';
import { asCommonJs, claimsIn, claimsOf, samplesOf, withClaimsMarked } from './samples.js';

const built = usePackage({ pack: true });

const TRY_KERNEL_LOCK = `
  try {
    require('dbm-deep').open('locked.db', { locking: 'os' }).data.n = 1;
    console.log('locked');
  } catch (error) {
    console.log(error.code);
  }`;

/** A new user's first minutes, in a folder where the package is installed. */
function tryOut(folder: string, hasAddon: boolean) {
  const [{ code }] = samplesOf('README.md', 'js');
  const marked = withClaimsMarked(code);
  expect(claimsOf(code)).not.toEqual([]);
  for (const [name, program] of Object.entries({ 'first.mjs': marked, 'first.cjs': asCommonJs(marked) })) {
    writeFileSync(join(folder, name), program);
    expect(claimsIn(node(scratchFolder(), join(folder, name)))).toEqual(claimsOf(code));
  }
  expect(node(folder, '-e', TRY_KERNEL_LOCK)).toBe(hasAddon ? 'locked\n' : 'DEEP_UNSUPPORTED\n');

  const cli = (...args: string[]) => run(folder, join(folder, 'node_modules/.bin/dbm-deep'), args).trim();
  expect(cli('--version')).toBe(manifest.version);
  cli('set', 'cli.db', 'users.ada.tags[0]', 'admin');
  expect(JSON.parse(cli('get', 'cli.db', 'users'))).toEqual({ ada: { tags: ['admin'] } });
}

describe('the packed package', () => {
  test('works with the lock addon', () => tryOut(built.install(), true));

  test('works without it', () => tryOut(built.install(REQUIRED), false));

  test.each(['require', 'await import'])('by %s prints its objects under their own names', (load) => {
    const script = `(async () => {
      const { open, DeepError, SortedMap } = ${load}('dbm-deep');
      const db = open(':memory:', { defaults: { map: new SortedMap([[1, 2]]) } });
      for (const each of [db, db.snapshot(), db.branch(), db.data.map, db.data.map.keys()]) console.log(each);
      console.log(DeepError.name);
    })()`;
    expect(node(built.install(), '-e', script).trimEnd().split('\n')).toEqual([
      'Database { promises: Promises {} }',
      'Snapshot { version: 1 }',
      'Branch { base: 1 }',
      expect.stringMatching(/^SortedMap\(1\) .*\{ 1 => 2 \}$/),
      expect.stringMatching(/^Scan .*\{\}$/),
      'DeepError',
    ]);
  });

  test.each(['require', 'await import'])('by %s gives the same classes through dbm-deep/lowdb', (load) => {
    const script = `(async () => {
      const { database } = await (${load}('dbm-deep/lowdb')).JSONFilePreset('db.json', {});
      console.log(database instanceof (${load}('dbm-deep')).Database);
    })()`;
    expect(node(built.install(), '-e', script)).toBe('true\n');
  });

  test('serves the page of browse, which no other command loads', async () => {
    const folder = built.install();
    const program = join(folder, 'node_modules/.bin/dbm-deep');
    run(folder, program, ['set', 'page.db', 'list', '[1,2,3]']);
    const { url, ask, refAt } = await browse([join(folder, 'page.db')], {}, program);
    expect(await (await fetch(`${url}page.js`)).text()).toContain('treeitem');
    expect(await ask('count', { ref: await refAt('list'), filter: '{"$gt":1}' })).toBe(2);
    expect(readFileSync(program, 'utf8')).not.toMatch(/treeitem|createServer/);
  });

  test('holds the build and the manual, and runs nothing on install', () => {
    expect(readdirSync(built.contents).sort()).toEqual(['LICENSE', 'README.md', 'dist', 'docs', 'package.json']);
    expect(Object.keys(manifest.scripts).filter((name) => name.endsWith('install'))).toEqual([]);
  });

  test('ships no file that nothing names, and no self-check', () => {
    const folder = join(built.contents, 'dist');
    const texts = readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]);
    const all = JSON.stringify(manifest) + texts.map(([, text]) => text).join('');
    // A declaration file is named as its script would be.
    const isNamed = (name) => all.includes(`/${name}`) || all.includes(`./${name.replace(/d\.(c?)ts$/, '$1js')}'`);
    expect(texts.filter(([name]) => !isNamed(name)).map(([name]) => name)).toEqual([]);
    const code = texts.filter(([name]) => name.endsWith('js')).map(([, text]) => text);
    expect(code.join('').match(/SELF_CHECK|self-check|checkSame|if \(false/g)).toBe(null);
  });

  test('passes publint', () => {
    expect(run(projectRoot, tool('publint'), ['run', built.tarball, '--strict'])).not.toMatch(/Errors|Warnings/);
  });

  test('passes are-the-types-wrong', () => {
    expect(run(projectRoot, tool('attw'), [built.tarball, '--no-definitely-typed'])).toContain('No problems found');
  });
});

describe('the public interface', () => {
  // Users rely on each line. Add lines freely; change one only so that every call that it allowed still compiles.
  const promised = readFileSync(new URL('interface.txt', import.meta.url), 'utf8')
    .trimEnd()
    .split('\n');

  test.each([
    ['import', '.d.ts'],
    ['require', '.d.cts'],
  ] as const)('by %s has every promised name and signature, and a doc comment on each', (load, extension) => {
    const names = declaredNames(built.contents, extension);
    const present = [...runtimeNames(built.install(), load), ...names.flatMap(({ lines }) => lines)];
    expectPromised(present, (line) => !line.startsWith('command:'));
    expect(names.filter(({ isDocumented }) => !isDocumented).map(({ lines }) => lines[0])).toEqual([]);
  });

  test('has every promised command and flag', () => {
    expectPromised(commandLine(built.install()), (line) => line.startsWith('command:'));
  });

  function expectPromised(present: string[], belongs: (line: string) => boolean) {
    expect({
      gone: promised.filter((line) => belongs(line) && !present.includes(line)),
      toAddToInterfaceTxt: present.filter((line) => !promised.includes(line)),
    }).toEqual({ gone: [], toAddToInterfaceTxt: [] });
  }
});

// These need the registry, and the last two see only what is committed.
if (long) {
  describe('npm itself', { timeout: 900_000 }, () => {
    function installFrom(source: string, hasAddon: boolean) {
      const folder = scratchFolder();
      writeFileSync(join(folder, 'package.json'), '{}');
      run(folder, 'npm', ['install', '--no-audit', source, ...(hasAddon ? [] : ['--omit=optional'])]);
      expect(existsSync(join(folder, 'node_modules', ADDON[0]))).toBe(hasAddon);
      tryOut(folder, hasAddon);
    }

    test.each([true, false])('installs the tarball (addon: %s)', (hasAddon) => installFrom(built.tarball, hasAddon));

    test.each([true, false])('installs from a git URL (addon: %s)', (hasAddon) =>
      installFrom(`git+${pathToFileURL(projectRoot)}`, hasAddon),
    );

    test('runs the demo in a fresh clone', () => {
      const folder = scratchFolder();
      run(folder, 'git', ['clone', projectRoot, '.']);
      run(folder, 'npm', ['ci', '--no-audit']);
      expect(run(folder, 'npm', ['run', 'demo'])).toContain('equal to the source, byte for byte');
    });
  });
}
