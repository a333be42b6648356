// The public interface of an installed package, one fact a line.
import { join } from 'node:path';
import ts from 'typescript';
import { node } from './install.js';

export const ENTRIES = { 'dbm-deep': 'index', 'dbm-deep/formats': 'formats', 'dbm-deep/lowdb': 'lowdb' };

const printer = ts.createPrinter({ removeComments: true });

function textOf(declaration: ts.Node): string {
  const text = printer.printNode(ts.EmitHint.Unspecified, declaration, declaration.getSourceFile());
  return text.replace(/\s+/g, ' ').replace(/^declare |;$/g, '');
}

/** A union gets a line for each of its members, and a class or interface leaves its members to lines of their own. */
function linesOf(declaration: ts.Declaration): string[] {
  if (ts.isTypeAliasDeclaration(declaration) && ts.isUnionTypeNode(declaration.type)) {
    return declaration.type.types.map((member) => `type ${declaration.name.text} | ${textOf(member)}`);
  }
  const hasMembers = ts.isClassDeclaration(declaration) || ts.isInterfaceDeclaration(declaration);
  return [hasMembers ? textOf(declaration).replace(/ \{ .*/, '') : textOf(declaration)];
}

/** Each exported name and each of its members, with its signatures and whether it has a doc comment. */
export function declaredNames(contents: string, extension: string) {
  const fileOf = (entry: string) => join(contents, 'dist', ENTRIES[entry] + extension);
  const program = ts.createProgram(Object.keys(ENTRIES).map(fileOf), {
    module: ts.ModuleKind.Node16,
    lib: ['lib.es2022.d.ts', 'lib.esnext.disposable.d.ts'],
    types: [],
  });
  const checker = program.getTypeChecker();
  const isOurs = (declaration: ts.Declaration) => declaration.getSourceFile().fileName.startsWith(contents);
  const isPublic = (declaration) =>
    !(declaration.name && ts.isPrivateIdentifier(declaration.name)) &&
    !(ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier) &&
    !ts.getJSDocTags(declaration).some((tag) => tag.tagName.text === 'internal');

  function describe(owner: string, symbol: ts.Symbol) {
    const declarations = (symbol.declarations ?? []).filter(isOurs).filter(isPublic);
    if (declarations.length === 0) return [];
    const lines = declarations.flatMap(linesOf).map((line) => `${owner}: ${line}`);
    // A constructor has no name of its own, and editors show its class's comment.
    const hasComment = (one) => ts.isConstructorDeclaration(one) || ts.getJSDocCommentsAndTags(one).length > 0;
    return [{ lines, isDocumented: declarations.some(hasComment) }];
  }

  function membersOf(symbol: ts.Symbol): ts.Symbol[] {
    if (!(symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface))) return [];
    const maker = symbol.members.get(ts.InternalSymbolName.Constructor);
    return [...(maker ? [maker] : []), ...checker.getDeclaredTypeOfSymbol(symbol).getProperties()];
  }

  return Object.keys(ENTRIES).flatMap((entry) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(fileOf(entry)))).flatMap((alias) => {
      const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
      return [...describe(entry, symbol), ...membersOf(symbol).flatMap((member) => describe(alias.name, member))];
    }),
  );
}

/** What each entry gives a running program. */
export function runtimeNames(folder: string, load: 'import' | 'require'): string[] {
  return Object.keys(ENTRIES).flatMap((entry) => {
    const script = `Promise.resolve(${load}('${entry}')).then((names) => console.log(Object.keys(names).join()))`;
    const names = node(folder, '-e', script).trim().split(',');
    return names.map((name) => `${entry}: value ${name}`);
  });
}

/** Each command with its arguments, and each of its flags, as the help shows them. */
export function commandLine(folder: string): string[] {
  const help = (...command: string[]) => node(folder, 'node_modules/.bin/dbm-deep', ...command, '--help');
  const flagsIn = (text: string) => text.match(/(?<=^ {2})(-\w, )?--[\w-]+( [<[]\S+)?/gm);
  const overview = help();
  const commands = overview.match(/^Commands:\n(.*?)\n\n/ms)[1].match(/(?<=^ {2})(?!help)\w+/gm);
  return [
    ...flagsIn(overview).map((flag) => `command: ${flag}`),
    ...commands.flatMap((command) => {
      const text = help(command);
      const usage = text.match(/^Usage: dbm-deep (.*)/)[1];
      return [`command: ${usage}`, ...flagsIn(text).map((flag) => `command: ${command} ${flag}`)];
    }),
  ];
}
