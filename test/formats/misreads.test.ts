// Text that parses, but perhaps not as it was meant: the result stays, and a warning names the line and the flag.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { convert, readRecords } from '../../src/index.js';
import { CLI, cli, collect, failure, run, saved, tempPath } from '../support/helpers.js';
import { hasCommand, needs } from '../support/needs.js';
import { withWarnings } from '../support/rows.js';

async function read(path, options) {
  const { result, warnings } = await withWarnings(() => collect(readRecords(path, options)));
  return { count: result.length, warnings };
}

test.each([
  [
    'a.tsv',
    'src\ttgt\nOne\tuno\n"Two\tdos\nThree\ttres\nFour"\tcuatro\nFive\tcinco\n',
    3,
    /line 3 makes one row of lines 3 to 5.*--no-quotes/,
    { quotes: false },
    5,
  ],
  ['a.csv', 'a,b\r\nx,"1\r\ny,2"\r\n', 1, /line 2 makes one row/, { quotes: false }, 2],
  [
    'a.csv',
    'x,y\na,1.0\n,\n\nc,3.0\n,\n',
    2,
    /left out 2 empty rows, the first on line 3.*--keep-empty-rows/,
    { keepEmptyRows: true },
    4,
  ],
  ['a.csv', '\nx\na\n\nc\n', 2, /left out 1 empty row, the first on line 4/, { keepEmptyRows: true }, 3],
  ['a.csv', '1,Anna,0.5\n2,Bob,0.7\n', 1, /line 1 is taken as the header.*--header-row 0/, { headerRow: 0 }, 2],
  ['a.csv', 'a,2024-01-02\nb,2024-01-03\n', 1, /looks like data/, { headerRow: 1 }, 1],
  ['a.tsv', 'ham\tSee you\nspam\tWin\nham\tOk\nham\tLater\n', 3, /looks like data/, { headerRow: 0 }, 4],
  ['a.jsonl', '\n [{"a":1},{"a":2}]\n', 1, /line 2 is one array.*--from json \(/, { format: 'json' }, 2],
])('%s %j', async (name, content, count, warning, options, fixed) => {
  const path = saved(name, content);
  expect(await read(path)).toEqual({ count, warnings: [expect.stringMatching(warning)] });
  expect(await read(path, options)).toEqual({ count: fixed, warnings: [] });
});

test.each([
  ['a.csv', 'id,text\n1,"one line\nand two, with a comma"\n2,b\n\n'],
  ['a.csv', 'id,code\n1,"f(\na,b)"\n2,"x\ny"\n3,"p\nq\nr"\n'],
  ['a.csv', 'text\n"one\ntwo"\n""\n'],
  ['a.csv', 'country,2019,2021\nPeru,1.5,2\n'],
  ['a.csv', '0,1,label\n0.5,0.25,cat\n'],
  ['a.csv', 'a,b\nx,y\na,b\nz,w\na,b\n'],
  ['a.csv', 'word,count\nword,1\nword,2\n'],
  ['a.jsonl', '[1,2]\n[3]\n'],
])('a clean %s gets no warning: %j', async (name, content) => {
  expect((await read(saved(name, content))).warnings).toEqual([]);
});

test('an empty row that is kept has empty text and null numbers, and two passes warn once', async () => {
  const path = saved('a.csv', 'x,y\na,1\n,\n');
  expect(cli(['cat', path, '--keep-empty-rows', '--number-columns', 'y']).stdout).toBe(
    '{"x":"a","y":1}\n{"x":"","y":null}\n',
  );
  expect((await withWarnings(() => convert(path, tempPath(), { encode: 'example' }))).warnings.length).toBe(1);
});

describe('formulas in CSV output', () => {
  const rows = saved(
    'a.jsonl',
    '{"=HEAD()":"=1+1","b":"+1+1","c":"-1+1","d":"@SUM(1,1)","e":"-","f":-5,"g":"-1.5e3"}\n'.repeat(2),
  );

  test.each([['convert'], ['sample', '-n', '2']])(
    '%s keeps them with one warning, or makes them text',
    (...command) => {
      const [exact, safe] = ['a.csv', 'b.csv'].map(tempPath);
      expect(
        cli([...command, rows, '-o', exact]).stderr.match(/the header is the first .*formula.*--spreadsheet/g).length,
      ).toBe(1);
      expect(readFileSync(exact, 'utf8')).toContain('=HEAD(),b,c,d,e,f,g\n=1+1,+1+1,-1+1,"@SUM(1,1)",-,-5,-1.5e3\n');
      expect(cli([...command, rows, '-o', safe, '--spreadsheet']).stderr).not.toMatch(/warning/);
      expect(readFileSync(safe, 'utf8')).toContain(
        `'=HEAD(),b,c,d,e,f,g\n'=1+1,'+1+1,'-1+1,"'@SUM(1,1)",-,-5,-1.5e3\n`,
      );
    },
  );
});

test('text that is compressed twice is not stored as lines', async () => {
  const path = saved('a.txt.gz', gzipSync(gzipSync('hello\n')));
  expect((await failure(read(path))).message).toMatch(/compressed again with gzip/);
});

needs('xz', hasCommand('xz'))('compression that cannot be unwrapped', () => {
  test.each([['xz', '--format=lzma']])('%s %s is refused, and the advice works', async (program, ...flags) => {
    const path = saved('a b.txt.packed', execFileSync(program, flags, { input: 'hello\nworld\n' }));
    expect((await failure(read(path))).code).toBe('UNSUPPORTED');
    const [, advice] = /`(.*) \| arrayrecord convert - /.exec((await failure(read(path, { format: 'lines' }))).message);
    expect(
      run('sh', ['-c', `${advice} | "$0" "$1" convert - --from lines -o - --to lines`, process.execPath, CLI]).stdout,
    ).toBe('hello\nworld\n');
  });
});
