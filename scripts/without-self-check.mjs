// Takes the self-check out of the sources as the package is built. A constant alone would leave its text behind.
import { readFileSync } from 'node:fs';
import ts from 'typescript';

const CHECKING_MODULE = /(self-check|plain-reads|block-check)\.js'$/;

/** Replaces each outermost node for which `replacement` gives a text. */
function rewritten(code, replacement) {
  const file = ts.createSourceFile('source.ts', code, ts.ScriptTarget.Latest, true);
  let result = '';
  let done = 0;
  const visit = (node) => {
    const text = replacement(node);
    if (text === undefined) return void ts.forEachChild(node, visit);
    result += code.slice(done, node.getStart()) + text;
    done = node.end;
  };
  visit(file);
  return result + code.slice(done);
}

function unlessChecking(node) {
  if (ts.isImportDeclaration(node) && CHECKING_MODULE.test(node.moduleSpecifier.getText())) return '';
  if (!ts.isIfStatement(node) || !/^SELF_CHECK( &&|$)/.test(node.expression.getText())) return undefined;
  return node.elseStatement?.getText() ?? (ts.isBlock(node.parent) ? '' : '{}');
}

function strip(code) {
  const unchecked = rewritten(code, unlessChecking);
  const isUncalled = (node) => node.name.text?.startsWith('#') && !unchecked.includes(`.${node.name.text}`);
  return rewritten(unchecked, (node) => (ts.isMethodDeclaration(node) && isUncalled(node) ? '' : undefined));
}

export const withoutSelfCheck = {
  name: 'without-self-check',
  setup(bundler) {
    bundler.onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const code = readFileSync(path, 'utf8');
      return /SELF_CHECK|self-check/.test(code) ? { contents: strip(code), loader: 'ts' } : undefined;
    });
  },
};
