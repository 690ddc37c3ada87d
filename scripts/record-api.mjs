// Writes each package's public surface to its api.txt. With --check, fails if one is out of date.
// A line that changes or goes there is a program that may break.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { writeOrCheck } from './support/generated.mjs';
import { ROOT } from './support/workspace.mjs';

const PACKAGES = join(ROOT, 'packages');
const FORMAT =
  ts.TypeFormatFlags.NoTruncation | ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope;
/** Longer types are sets of options, which docs/options.md records in full. */
const LONGEST_TYPE = 400;

const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile);
const { fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
const program = ts.createProgram(fileNames, options);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

function print(node) {
  const text = printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile());
  return text.replace(/^export /, '').replace(/\s+/g, ' ');
}

function namesOf(type) {
  const names = type.getProperties().map((property) => property.name);
  return `{ ${names.sort().join(', ')} }`;
}

function describeType(type, node) {
  const text = checker.typeToString(type, undefined, FORMAT);
  if (text.length <= LONGEST_TYPE) return text;
  const info = type.getProperty('info');
  const specs = info && checker.getTypeOfSymbol(info).getProperty('options');
  if (specs) return `Method<${namesOf(checker.getTypeOfSymbol(specs))}>`;
  if (type.getCallSignatures().length === 0) return namesOf(type);
  return `(${node.parameters?.map(print).join(', ')}) => ${node.type ? print(node.type) : '…'}`;
}

function isPublic(member) {
  const isPrivate = ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Private;
  return !isPrivate && !(member.name && ts.isPrivateIdentifier(member.name));
}

function describeClass(name, node) {
  const parents = node.heritageClauses?.map(print).join('') ?? '';
  const members = node.members.filter(isPublic).map((member) => {
    if (ts.isConstructorDeclaration(member))
      return `new(${member.parameters.map(print).join(', ')})`;
    return `${member.name.getText()}: ${describeType(checker.getTypeAtLocation(member), member)}`;
  });
  return [`class ${name}${parents}`, ...members.map((member) => `  ${member}`)];
}

function describeExport(exported) {
  const isAlias = exported.flags & ts.SymbolFlags.Alias;
  const symbol = isAlias ? checker.getAliasedSymbol(exported) : exported;
  const [node] = symbol.declarations;
  if (ts.isClassDeclaration(node)) return describeClass(exported.name, node);
  if (ts.isTypeAliasDeclaration(node)) return [print(node)];
  if (ts.isInterfaceDeclaration(node)) {
    const parents = node.heritageClauses?.map(print).join('') ?? '';
    return [`interface ${exported.name}${parents}`, ...node.members.map((it) => `  ${print(it)}`)];
  }
  return [`${exported.name}: ${describeType(checker.getTypeOfSymbol(symbol), node)}`];
}

function describeEntry(folder, entry) {
  const file = program.getSourceFile(join(PACKAGES, folder, 'src', `${entry}.ts`));
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(file));
  exported.sort((first, second) => (first.name < second.name ? -1 : 1));
  // The umbrella's exports are described where they come from.
  const describe = folder === 'coppice' ? ({ name }) => name : describeExport;
  return [`# ${entry}`, ...exported.flatMap(describe), ''];
}

function describeCommands() {
  const help = (...words) =>
    String(
      execFileSync(process.execPath, [join(PACKAGES, 'coppice/bin/coppice.js'), ...words, '-h']),
    );
  const commands = help()
    .split('Commands:')[1]
    .match(/(?<=^ {2})(?!help)[a-z]+/gm);
  const flagsOf = (command) => help(command).match(/(?<=^ {2})--[\w-]+( [<[]\S+)?/gm) ?? [];
  const lines = commands.flatMap((name) => flagsOf(name).map((flag) => `${name} ${flag}`));
  return ['# commands', ...lines.sort(), ''];
}

for (const folder of readdirSync(PACKAGES)) {
  const manifest = JSON.parse(readFileSync(join(PACKAGES, folder, 'package.json'), 'utf8'));
  const entries = new Set(JSON.stringify(manifest.exports).match(/(?<=dist\/)[\w-]+(?=\.js")/g));
  const lines = [...entries].flatMap((entry) => describeEntry(folder, entry));
  if (folder === 'coppice') lines.push(...describeCommands());
  writeOrCheck(`packages/${folder}/api.txt`, lines.join('\n'), 'npm run api');
}
