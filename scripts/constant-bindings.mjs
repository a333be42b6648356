// esbuild writes every top-level binding as `var`, which V8 must load afresh at each use. As `const` again, classes,
// layouts and limits are folded into the optimized code.
import ts from 'typescript';

const isAssignment = (kind) => kind >= ts.SyntaxKind.FirstAssignment && kind <= ts.SyntaxKind.LastAssignment;

/** Every name that is the target of anything but a declaration, in whichever scope. */
function assignedNames(file) {
  const names = new Set();
  const visit = (node, isTarget) => {
    if (isTarget && ts.isIdentifier(node)) names.add(node.text);
    const assigns = ts.isBinaryExpression(node) && isAssignment(node.operatorToken.kind);
    const steps = [ts.SyntaxKind.PlusPlusToken, ts.SyntaxKind.MinusMinusToken].includes(node.operator);
    const loops = ts.isForOfStatement(node) || ts.isForInStatement(node);
    const reads = ts.isPropertyAccessExpression(node) || ts.isElementAccessExpression(node);
    ts.forEachChild(node, (child) => {
      const starts = (assigns && child === node.left) || steps || (loops && child === node.initializer);
      visit(child, starts || (isTarget && !reads));
    });
  };
  visit(file, false);
  return names;
}

/** Turns back into `const` each top-level `var` that is given its value once. */
export function withConstantBindings(code) {
  const file = ts.createSourceFile('bundle.js', code, ts.ScriptTarget.Latest);
  const assigned = assignedNames(file);
  // An enum reads its own name before it has a value.
  const isConstant = ({ name, initializer }) =>
    initializer &&
    ts.isIdentifier(name) &&
    !assigned.has(name.text) &&
    !initializer.getText(file).endsWith(`(${name.text} || {})`);
  const starts = file.statements
    .filter(
      (statement) => ts.isVariableStatement(statement) && statement.declarationList.declarations.every(isConstant),
    )
    .map((statement) => statement.getStart(file))
    .filter((start) => code.startsWith('var ', start));
  return [0, ...starts].map((start, at) => code.slice(at === 0 ? 0 : start + 'var'.length, starts[at])).join('const');
}
