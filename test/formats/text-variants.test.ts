// Text files as people save them: the clean file's records, or a message that names the flag.
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { convert, readRecords, writeRecords } from '../../src/index.js';
import { cli, collect, dribble, failure, readAll, saved, tempPath } from '../support/helpers.js';

const read = async (input, options) => (await collect(readRecords(input, options))).map(String);
const expected = [
  '{"id":"007","name":"Zoë, €5","n":"12345678901234567890"}',
  '{"id":"008","name":"say \\"hi\\"; go","n":"1.50"}',
  '{"id":"009","name":"","n":"-0"}',
];
const csv = 'id,name,n\n007,"Zoë, €5",12345678901234567890\n008,"say ""hi""; go",1.50\n009,,-0\n';
const CLEAN = {
  jsonl: `${expected.join('\n')}\n`,
  json: `${JSON.stringify(
    expected.map((row) => JSON.parse(row)),
    undefined,
    2,
  )}\n`,
  csv,
};
const windows1252 = (text) => Buffer.from(text.replace('€', '\x80'), 'latin1');

describe.each(Object.entries(CLEAN))('%s', (format, clean) => {
  test.each([
    ['clean', clean],
    ['a byte-order mark', `\ufeff${clean}`],
    ['UTF-16LE', Buffer.from(`\ufeff${clean}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${clean}`, 'utf16le').swap16()],
    ['CRLF', clean.replaceAll('\n', '\r\n')],
    ['mixed line ends', clean.replace('\n', '\r\n')],
    ['no final line end', clean.trimEnd()],
    ['blank rows', `\n${clean.replaceAll('\n', '\n\n \n')}`],
    ['gzip without .gz', gzipSync(clean)],
    ['UTF-16 with CRLF in gzip', gzipSync(Buffer.from(`\ufeff${clean.replaceAll('\n', '\r\n')}`, 'utf16le'))],
  ])('%s', async (_, content) => {
    expect(await read(saved(`a.${format}`, content))).toEqual(expected);
    expect(await read(saved(`A.${format.toUpperCase()}`, content))).toEqual(expected);
    expect(await read(dribble(Buffer.from(content)), { format })).toEqual(expected);
  });

  test.each([
    ['a legacy code page', windows1252(clean), /line \d is not UTF-8.*--encoding/, 'windows-1252'],
    ['UTF-16 with no mark', Buffer.from(clean, 'utf16le'), /--encoding utf-16le/, 'utf-16le'],
  ])('%s needs --encoding', async (_, content, message, encoding) => {
    const path = saved(`a.${format}`, content);
    expect(await failure(read(path))).toMatchObject({
      code: 'BAD_INPUT',
      path,
      message: expect.stringMatching(message),
    });
    expect(await read(path, { encoding })).toEqual(expected);
  });

  test('what is written comes back', async () => {
    const path = tempPath(`a.${format}.gz`);
    await writeRecords(path, expected);
    expect(await read(path)).toEqual(expected);
    expect(await failure(writeRecords(path, [expected[0], 'plain']))).toMatchObject({
      record: 1,
      message: expect.stringMatching(/tfrecord.*base64/),
    });
  });
});

describe('CSV', () => {
  const split = (delimiter) =>
    `id,name,n\n007,Zoë# €5,12345678901234567890\n008,"say ""hi""; go",1.50\n009,,-0\n`
      .replaceAll(',', delimiter)
      .replace('#', ',');
  test.each([
    ['semicolons', 'a.csv', split(';')],
    ['tabs', 'a.tsv', split('\t')],
    ['tabs named .csv', 'a.csv', split('\t')],
    ['bars', 'a.csv', split('|')],
    ["Excel's sep line", 'a.csv', `sep=;\r\n${split(';')}`],
    ['a space after each delimiter', 'a.csv', csv.replace(/,(?! )/g, ', ')],
    ['CR line ends', 'a.csv', csv.replaceAll('\n', '\r')],
    ['rows of delimiters', 'a.csv', `,,\n${csv},,\n`],
    ['a delimiter after each row', 'a.csv', csv.replaceAll('\n', ',\n')],
    ['spaces in the header', 'a.csv', csv.replace('id,name,n', 'id, name ,"n"')],
  ])('%s', async (_, name, content) => expect(await read(saved(name, content))).toEqual(expected));

  test.each([
    ['a title', `Report\n${csv}`, /line 1 .*title.*--header-row 2/, { headerRow: 2 }],
    ['a title and a blank line', `The "big" report\r\n\r\n${split(';')}`, /--header-row 3/, { headerRow: 3 }],
    ['a title with delimiters after it', `Report,,\n,,\n${csv}`, /title.*--header-row/, { headerRow: 3 }],
    ['a title with a comma', `Sales, 2024\n${csv}`, /--header-row 2/, { headerRow: 2 }],
  ])('%s needs a flag', async (_, content, message, options) => {
    const path = saved('a.csv', content);
    expect((await failure(read(path))).message).toMatch(message);
    expect(await read(path, options)).toEqual(expected);
  });

  test.each([
    ['decimal commas', 'a;b\n1,5;2,5\n', {}, ['{"a":"1,5","b":"2,5"}']],
    ['one column', 'a\nx; y\n""\nz\n', {}, ['{"a":"x; y"}', '{"a":""}', '{"a":"z"}']],
    ["pandas's index", ',a\n0,x\n', {}, ['{"":"0","a":"x"}']],
    ['an inch mark', 'a,b\n5" disk,x\n', {}, ['{"a":"5\\" disk","b":"x"}']],
    ['a line break in a field', 'a,b\n"x\r\ny",z\n', {}, ['{"a":"x\\r\\ny","b":"z"}']],
    ['a column named __proto__', '__proto__,b\n1,2\n', {}, ['{"__proto__":"1","b":"2"}']],
    ['no header', '1,2\n', { headerRow: 0 }, ['{"1":"1","2":"2"}']],
    ['no quoting', 'a\tb\n"x\t1\n', { quotes: false }, ['{"a":"\\"x","b":"1"}']],
    [
      'numbers on request',
      'a,b\n12345678901234567890,07\n,1\n',
      { numberColumns: ['a'] },
      ['{"a":12345678901234567890,"b":"07"}', '{"a":null,"b":"1"}'],
    ],
    ['a header alone', 'a,b\n', {}, []],
    ['nothing', '', {}, []],
  ])('%s', async (_, content, options, rows) => expect(await read(saved('a.csv', content), options)).toEqual(rows));

  test.each([
    ['two delimiters that fit', 'a,b;c\n1,2;3\n', {}, /--delimiter/],
    ['numbers for names', '1,2\n3,4\n', {}, /--header-row 0/],
    ['a name twice', 'a,a\n1,2\n', {}, /names two columns "a"/],
    ['a short row', 'a,b\n"x\r\ny",1\n\n2\n3,4\n', {}, /line 5 has 1 field/],
    ['a stray quotation mark', 'a,b\n1,2\n"x,1\n"y",2\n', {}, /lines 3 to 4.*--no-quotes/],
    ['an open quotation', 'a,b\n1,2\n"x,1\ny,2\n', {}, /lines 3 to the end/],
    ['a leading zero as a number', 'a\n07\n', { numberColumns: ['a'] }, /line 2 has "07"/],
    ['a header past the end', 'a\n', { headerRow: 5 }, /no line 5/],
  ])('%s is refused', async (_, content, options, message) => {
    expect((await failure(read(saved('a.csv', content), options))).message).toMatch(message);
  });

  test('any table of text comes back', async () => {
    const field = fc.string({ unit: fc.constantFrom(...'a1 ,;\t|"\n\r\ufeffé😀') });
    const table = fc.array(fc.record({ first: field, second: field }), { minLength: 1 });
    const property = fc.asyncProperty(table, fc.constantFrom('a.csv', 'a.tsv'), async (rows, name) => {
      const [path, records] = [tempPath(name), rows.map((row) => JSON.stringify(row))];
      await writeRecords(path, records);
      expect(await read(path)).toEqual(records);
    });
    await fc.assert(property, { seed: 1, numRuns: 100 });
  });
});

describe('JSON', () => {
  test('numbers keep their spelling, and keys their order', async () => {
    const path = saved(
      'a.json',
      '[ {"2": 1.50, "1": [12345678901234567890, -0, 1E400, {}]}, 7 , "\\ud800\\u00e9\ufeff", null, [] ]',
    );
    expect(await read(path)).toEqual([
      '{"2":1.50,"1":[12345678901234567890,-0,1E400,{}]}',
      '7',
      '"\\ud800é\ufeff"',
      'null',
      '[]',
    ]);
  });

  test('any array gives its elements', async () => {
    const property = fc.asyncProperty(fc.array(fc.jsonValue({ stringUnit: 'binary' })), async (values) => {
      const text = Buffer.from(JSON.stringify(values, undefined, 1));
      expect(await read(dribble(text), { format: 'json' })).toEqual(values.map((value) => JSON.stringify(value)));
    });
    await fc.assert(property, { seed: 1, numRuns: 100 });
  });

  test("Python's NaN and Infinity are kept, both ways", async () => {
    const path = tempPath('b.json');
    await convert(saved('a.json', '[{"a": NaN}, -Infinity]'), path);
    expect(await read(path)).toEqual(['{"a":NaN}', '-Infinity']);
  });

  describe('--field', () => {
    const wrapper = JSON.stringify(
      { version: 1, other: [[1], 2], set: { 'a b': [{ q: 'a' }, { q: 'b' }] }, last: {} },
      undefined,
      1,
    );
    const rows = ['{"q":"a"}', '{"q":"b"}'];

    test('streams an array out of an object, and is advised', async () => {
      const path = saved('a.json', wrapper);
      for (const options of [{}, { field: 'version' }])
        expect((await failure(read(path, options))).message).toContain(
          "Pass --field other or --field 'set.a b' (`field`) to",
        );
      expect(await read(dribble(Buffer.from(wrapper)), { format: 'json', field: 'set/a b' })).toEqual(rows);
      for (const command of [
        ['cat'],
        ['convert', '-o', '-', '--to', 'jsonl'],
        ['sample', '-n', '2'],
        ['sample', '-n', '2', '-o', tempPath('b.jsonl')],
      ]) {
        const { stdout } = cli([...command, path, '--field', 'set.a b']);
        expect((stdout || readFileSync(command.at(-1), 'utf8')).trim().split('\n').sort()).toEqual(rows);
      }
    });

    test('a cut anywhere is an error, also after the array', async () => {
      for (let end = 0; end < wrapper.length; end++)
        expect(
          await failure(read(Buffer.from(wrapper.slice(0, end)), { format: 'json', field: 'other' })),
        ).toMatchObject({ name: 'ArrayRecordError' });
    });

    test.each(['a.json', 'a.jsonl'])('of the JSON lines in %s, cat prints the field and convert refuses it', (name) => {
      const path = saved(name, '{"t":[1]}\n{"t":[2]}\n');
      expect(cli(['cat', path, '--field', 't']).stdout).toBe('[1]\n[2]\n');
      expect(cli(['convert', path, '-o', tempPath(), '--field', 't']).stderr).toMatch(/--field .* picks an array/);
    });
  });

  test('JSON lines under that name are read as such', async () =>
    expect(await read(saved('a.json', CLEAN.jsonl))).toEqual(expected));

  test.each([
    ['a wrapper', '{"data": [1, 2]}', /one JSON value.*--from jsonl.*--field data /],
    ['a wrapper on many lines', '{\n"data": []\n}', /neither one JSON array.*--field data /],
    ['a missing comma', '[\n1,\n[2 3]\n]', /line 3 is not JSON/],
    ['a comma too many', '[\n1,\n]', /line 3 is not JSON/],
    ['arrays on lines', '[1]\n[2]\n', /line 2.*--from jsonl/],
    ['a cut', '[\n1,\n{"a":', /ends on line 3/],
    ['nothing', '', /empty/],
  ])('%s is refused', async (_, content, message) =>
    expect((await failure(read(saved('a.json', content)))).message).toMatch(message),
  );
});

test.each([
  ['a.json', `[${'['.repeat(5000)}`, {}, /line 1 is nested deeper than 1000/],
  ['a.jsonl', `1\n${'['.repeat(2e6)}`, {}, /line 2 is nested deeper/],
  ['a.json', `[1,\n"${'x'.repeat(5000)}"]`, { maxChunkBytes: 1000 }, /line 2 is longer/],
  ['a.jsonl', `1\n"${'x'.repeat(5000)}"\n2`, { maxChunkBytes: 1000 }, /line 2 is longer/],
  ['a.csv', `a,b\n1,2\n"${'x'.repeat(50_000)}`, { maxChunkBytes: 1000 }, /line 3 is longer/],
  ['a.csv', `a,b\n1,2\n1${','.repeat(100_000)}`, {}, /line 3 has more than 65536 fields/],
])('%s past a limit is refused, even when skipping (%#)', async (name, content, options, message) => {
  const error = await failure(read(saved(name, content), { onInvalid: 'skip', ...options }));
  expect(error).toMatchObject({ code: 'LIMIT', message: expect.stringMatching(message) });
});

test.each([
  ['a.jsonl', '{"a":1}\n{oops\n\n{"a":2}\n', [], /a.jsonl: line 2 /],
  ['a.csv', 'a,b\n1,2\n3\n4,5\n', [], /a.csv: line 3 /],
  ['a.jsonl', '{"a":1}\n\n[1.5]\n{"b":2}\n', ['--encode', 'example'], /a.jsonl: record 1: line 3: /],
])('a bad row of %s is named, and --skip-invalid goes on (%#)', async (name, content, flags, place) => {
  const args = ['convert', saved(name, content), '-o', tempPath(), ...flags];
  expect(cli(args)).toMatchObject({ status: 1, stderr: expect.stringMatching(place) });
  const { status, stderr } = cli([...args, '--skip-invalid']);
  expect([status, stderr]).toEqual([3, expect.stringMatching(place)]);
  expect(stderr).toMatch(/Skipped 1 row\./);
  expect((await readAll(args[3])).length).toBe(2);
});

test('lines keeps a legacy code page with a warning, and --encoding converts it', async () => {
  const [path, out] = [saved('a.txt', windows1252('a\n€é\n')), tempPath('b.txt')];
  expect(cli(['cat', path, '--as', 'hex'])).toMatchObject({
    stdout: '61\n80e9\n',
    stderr: expect.stringMatching(/line 2 .*--encoding/),
  });
  await convert(path, out, { encoding: 'cp1252' });
  expect(readFileSync(out, 'utf8')).toBe('a\n€é\n');
});
