// Every public call has a description and an example in its TSDoc, and every example runs.

import { cpSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { beforeAll, describe, expect, test } from 'vitest';
import { linkPackage, ROOT, tempPath } from '../support/helpers.js';
import { runAsync } from '../support/servers.js';
import { writeInputs } from './inputs.js';

const SOURCE = join(ROOT, 'src');
const ENTRIES = ['index.ts', 'browser/index.ts'].map((name) => join(SOURCE, name));

/** The exports and their members. An overloaded function is one item, with the comments of all its signatures. */
function publicItems() {
  const program = ts.createProgram(ENTRIES, { module: ts.ModuleKind.NodeNext, types: [], noLib: true });
  const checker = program.getTypeChecker();
  const symbols = new Map();
  for (const entry of ENTRIES) {
    for (const alias of checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)))) {
      const symbol = checker.getAliasedSymbol(alias);
      symbols.set(alias.name, symbol);
      if (!(symbol.flags & (ts.SymbolFlags.Interface | ts.SymbolFlags.Class))) continue;
      for (const member of checker.getDeclaredTypeOfSymbol(symbol).getProperties())
        symbols.set(`${alias.name}.${member.name}`, member);
    }
  }
  return [...symbols].map(([name, symbol]) => ({
    name,
    isCall: Boolean(symbol.flags & (ts.SymbolFlags.Function | ts.SymbolFlags.Method | ts.SymbolFlags.Class)),
    description: ts.displayPartsToString(symbol.getDocumentationComment(checker)),
    examples: symbol
      .getJsDocTags(checker)
      .filter((tag) => tag.name === 'example')
      .map(({ text }) => /^```js\n(.+)\n```$/s.exec(ts.displayPartsToString(text))?.[1]),
  }));
}

const items = publicItems();
const calls = items.filter(({ isCall }) => isCall);
const examples = items.flatMap(({ name, examples }) => examples.map((code) => ({ name, code })));

/** Runs each example as a module in its own folder, with fresh globals for what it leaves to the reader's program. */
const RUNNER = `
  import { pathToFileURL } from 'node:url';
  import * as ar from 'arrayrecord';
  const failures = [];
  let problems;
  process.on('warning', (warning) => problems.push(warning.message));
  console.log = () => {};
  for (const folder of process.argv.slice(1)) {
    process.chdir(folder);
    failures.push((problems = []));
    const data = await ar.openDataset('train.array_record@8');
    const reader = await ar.openReader('train.array_record');
    const index = await ar.openKeyIndex(data, { key: 'id' });
    const writer = await ar.createWriter('output.array_record');
    const loader = ar.createLoader(data, { batchSize: 32 });
    Object.assign(globalThis, ar, { data, reader, index, writer, loader, rank: 0, worldSize: 2, train() {}, save() {} });
    await import(pathToFileURL('example.mjs')).catch((error) => problems.push(String(error)));
    await Promise.all([writer.abort(), index.close(), reader.close(), data.close()]);
  }
  process.stdout.write(JSON.stringify(failures));`;

test('the search finds functions, classes and methods', () => {
  const expected = ['openReader', 'decodeExample', 'ArrayRecordError', 'Dataset.map', 'Writer.abort', 'Loader.state'];
  expect(calls.map(({ name }) => name)).toEqual(expect.arrayContaining(expected));
});

test.each(calls)('$name has a description and an example', ({ description, examples }) => {
  expect(description).toMatch(/^[A-Z].*\.$/s);
  expect(examples.length).toBeGreaterThan(0);
});

describe('the example', () => {
  let failures = [];

  beforeAll(async () => {
    const inputs = await writeInputs();
    const cwd = dirname(tempPath());
    linkPackage(cwd);
    const folders = examples.map(({ code = '' }, i) => {
      const folder = join(cwd, `${i}`);
      cpSync(inputs, folder, { recursive: true });
      writeFileSync(join(folder, 'example.mjs'), code);
      return folder;
    });
    const args = ['--input-type=module', '-e', RUNNER, ...folders];
    const { status, stdout, stderr } = await runAsync(process.execPath, args, { cwd });
    expect(status, stderr).toBe(0);
    failures = JSON.parse(stdout);
  });

  test.each(examples.map((example, i) => ({ ...example, i })))('of $name runs', ({ code, i }) => {
    expect(code, 'An example is one fenced js block.').toBeDefined();
    expect(failures[i], code).toEqual([]);
  });
});
