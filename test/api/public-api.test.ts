// What programs are written against. A line of these snapshots may widen, and never goes.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { cli, ROOT } from '../support/helpers.js';

const matches = (lines, name) => expect(`${lines.join('\n')}\n`).toMatchFileSnapshot(`snapshots/${name}.txt`);

function exportsOf(path) {
  const program = ts.createProgram([path], { module: ts.ModuleKind.NodeNext, strict: true, types: [] });
  const checker = program.getTypeChecker();
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)));
  return { checker, exported: exported.sort((a, b) => (a.name < b.name ? -1 : 1)) };
}

test('the types of the package', async () => {
  const { checker, exported } = exportsOf(join(ROOT, 'dist/index.d.ts'));
  const printer = ts.createPrinter({ removeComments: true });
  const print = (node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()).replace(/\s+/g, ' ');
  const isOurs = (node) => node.getSourceFile().fileName.startsWith(join(ROOT, 'dist'));
  const lines = exported.flatMap((alias) => {
    const symbol = checker.getAliasedSymbol(alias);
    const type = checker.getDeclaredTypeOfSymbol(symbol);
    if (type.isUnion() && type.types.every((each) => each.isStringLiteral()))
      return type.types.map(({ value }) => `${alias.name} '${value}'`).sort();
    const members = type.isUnion()
      ? []
      : type.getProperties().flatMap(({ declarations = [] }) => declarations.filter(isOurs));
    const own = type.isClassOrInterface() ? [] : symbol.declarations.map(print);
    return [...own, ...members.map((member) => `${alias.name}: ${print(member)}`).sort()];
  });
  await matches(lines, 'types');
});

test("the browser's exports", async () => {
  await matches(Object.keys(await import(join(ROOT, 'dist/browser/index.js'))).sort(), 'browser');
});

test("the commands' flags", async () => {
  const listed = (args, pattern) => [...cli([...args, '--help']).stdout.matchAll(pattern)].map(([, text]) => text);
  const commands = listed([], /^ {2}([a-z]+) (?!\w)/gm).filter((name) => name !== 'help');
  const lines = commands
    .sort()
    .flatMap((name) =>
      listed([name], /^(?:Usage: arrayrecord \w+ | {2}(?=-))(.+?)(?: {2}|$)/gm).map((flag) => `${name} ${flag}`),
    );
  await matches(lines, 'flags');
});

test("the Beam package's transforms and flags", async () => {
  const folder = join(ROOT, 'beam/arrayrecord_beam');
  const source = readdirSync(folder)
    .sort()
    .filter((name) => name.endsWith('.py'))
    .map((name) => readFileSync(join(folder, name), 'utf8'))
    .join('\n');
  const transforms = [
    ...source.matchAll(/class (\w+)\(beam\.PTransform\):.*?def __init__\(\s*self, (.*?)\s*\) -> None/gs),
  ];
  const flags = [...source.matchAll(/(\w+)\.add_argument\("(--\w+)"/g)];
  await matches(
    [...transforms, ...flags].map(([, name, rest]) => `${name} ${rest}`),
    'beam',
  );
});
