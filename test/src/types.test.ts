import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { projectRoot } from '../support/build.js';

test('data has the given or inferred type, and a wrong field does not compile', () => {
  const { config } = ts.readConfigFile(join(projectRoot, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, projectRoot);
  const usage = join(projectRoot, 'test/src/typed-usage.ts');
  const program = ts.createProgram([usage], options);
  const errors = program.getSemanticDiagnostics(program.getSourceFile(usage)).map(({ file, start, messageText }) => {
    return `line ${file.getLineAndCharacterOfPosition(start).line + 1}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`;
  });
  expect(errors).toEqual([]);
});
