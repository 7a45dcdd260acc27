// Provokes the errors and warnings that give advice, does what each says, and checks the result.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { convert, readRecords, writeRecords } from '../../src/index.js';
import { flip } from '../support/craft.js';
import { collect, failure, folderOf, range, run, shell, tempPath } from '../support/helpers.js';
import { hasCommand, needs } from '../support/needs.js';
import { withWarnings } from '../support/rows.js';

/** `said` is all that the line prints. */
function shellIn(cwd, line) {
  const result = shell(line, { cwd });
  return { ...result, said: result.stdout + result.stderr };
}

async function bytesOf(name, records, options = {}) {
  const path = tempPath(name);
  await writeRecords(path, records, options);
  return readFileSync(path);
}

const linesOf = (records) => records.map((record) => `${record}\n`).join('');
const ROWS = range(4).map((id) => `{"id":${id}}`);
const JSONL = linesOf(ROWS);
const LATIN = (text) => Buffer.from(text, 'latin1');

describe('advice on how to read a file', () => {
  // Each case has a file, the advice that it gets, the flags and the options that follow the advice, and its records.
  // `from` stands for the option that states a format, which is `format` in `readRecords`.
  // biome-ignore format: one case a line
  const CASES = [
    ['a', '1\n', 'Pass --from (`from`) with one of', '--from lines', { from: 'lines' }, ['1']],
    ['a.json', '{"a":1}', "pass --from jsonl (`from: 'jsonl'`)", '--from jsonl', { from: 'jsonl' }, ['{"a":1}']],
    ['a.json', '{"a":[1,2]}', 'Pass --field a (`field`)', '--field a', { field: 'a' }, ['1', '2']],
    ['a.json', '[1]\n[2]\n', "pass --from jsonl (`from: 'jsonl'`)", '--from jsonl', { from: 'jsonl' }, ['[1]', '[2]']],
    ['a.jsonl', '[1,2]\n', "pass --from json (`from: 'json'`)", '--from json', { from: 'json' }, ['1', '2']],
    ['a.jsonl', '[\n1\n]\n', "Pass --from json (`from: 'json'`)", '--from json', { from: 'json' }, ['1']],
    ['a.jsonl', LATIN('"é"\n'), 'pass --encoding (`encoding`), such as windows-1252', '--encoding windows-1252', { encoding: 'windows-1252' }, ['"é"']],
    ['a.txt', LATIN('café\n'), 'pass --encoding (`encoding`)', '--encoding windows-1252', { encoding: 'windows-1252' }, ['café']],
    ['a.txt', Buffer.from('text\n', 'utf16le'), "Pass --encoding utf-16le (`encoding: 'utf-16le'`)", '--encoding utf-16le', { encoding: 'utf-16le' }, ['text']],
    ['a.csv', 'a;b,c\n1;2,3\n', 'Pass --delimiter (`delimiter`)', "--delimiter ';'", { delimiter: ';' }, ['{"a":"1","b,c":"2,3"}']],
    ['a.csv', 'Title\na,b\n1,2\n', 'Pass --header-row 2 (`headerRow: 2`)', '--header-row 2', { headerRow: 2 }, ['{"a":"1","b":"2"}']],
    ['a.csv', 'Title,\na,b\n1,2\n', 'Pass --header-row (`headerRow`)', '--header-row 2', { headerRow: 2 }, ['{"a":"1","b":"2"}']],
    ['a.csv', '1,2\n', 'Pass --header-row 0 (`headerRow: 0`)', '--header-row 0', { headerRow: 0 }, ['{"1":"1","2":"2"}']],
    ['a.csv', 'x,x\n', 'pass --header-row (`headerRow`)', '--header-row 0', { headerRow: 0 }, ['{"1":"x","2":"x"}']],
    ['a.csv', 'a,b\n"x,2\n', 'pass --no-quotes (`quotes: false`)', '--no-quotes', { quotes: false }, ['{"a":"\\"x","b":"2"}']],
    ['a.csv', '"a,b\n1,2\n', '--no-quotes (`headerRow`, `quotes: false`)', '--no-quotes', { quotes: false }, ['{"\\"a":"1","b":"2"}']],
    ['a.csv', 'a,b\n,\n', 'pass --keep-empty-rows (`keepEmptyRows: true`)', '--keep-empty-rows', { keepEmptyRows: true }, ['{"a":"","b":""}']],
    ['a/', { 'x.jsonl': '1', 'y.csv': '2' }, "pass --from files (`from: 'files'`)", '--from files', { from: 'files' }, ['1', '2']],
    ['a/', { 'train.jsonl': '1', 'test.jsonl': '2' }, 'Pass --split (`split`) with one of test, train', '--split test', { split: 'test' }, ['2']],
  ];

  function folderFor(name, content) {
    const files = name.endsWith('/') ? Object.entries(content) : [['', content]];
    return folderOf(Object.fromEntries(files.map(([inner, bytes]) => [name + inner, bytes])));
  }

  /** The error of a call, or else its warnings. */
  const saidBy = (work) =>
    withWarnings(work).then(
      ({ warnings }) => warnings.join('\n'),
      ({ message }) => message,
    );

  describe.each(CASES)('%s, case %#', (name, content, advice, flags, options, records) => {
    test(`the command follows "${advice}"`, () => {
      const folder = folderFor(name, content);
      expect(shellIn(folder, `arrayrecord cat ${name}`).stderr).toContain(advice);
      expect(shellIn(folder, `arrayrecord cat ${name} ${flags}`)).toMatchObject({ status: 0, said: linesOf(records) });
    });

    test('convert and readRecords are each told their own option', async () => {
      const path = join(folderFor(name, content), name);
      expect(await saidBy(() => convert(path, tempPath()))).toContain(advice);
      expect(await convert(path, tempPath(), options)).toMatchObject({ records: records.length });
      expect(await saidBy(() => collect(readRecords(path)))).toContain(advice.replace('`from', '`format'));
      const { from: format, ...others } = options;
      const { result, warnings } = await withWarnings(() => collect(readRecords(path, { format, ...others })));
      expect([result.map(String), warnings]).toEqual([records, []]);
    });
  });

  test.each(['convert -o out.jsonl', 'info', 'sample -n 1', "split -o '{}.jsonl'"])(
    '%s takes the advice too',
    (start) => {
      const folder = folderOf({ 'a.jsonl': '1\n{\n' });
      expect(shellIn(folder, `arrayrecord ${start} a.jsonl`).stderr).toMatch(/--from lines.* --skip-invalid goes on/);
      expect(shellIn(folder, `arrayrecord ${start} a.jsonl --skip-invalid`).status).toBe(3);
    },
  );

  test.each([
    [
      '--field, where a second value follows',
      'a.json',
      '{\n"a":[1]\n}\n{\n"a":[2]}',
      /put each on one line/,
      '--field',
    ],
    ['--field, for a value that is no object', 'a.json', '5', /pass --from jsonl/, '--field'],
    ['--encoding, which a byte-order mark overrides', 'a.txt', Buffer.of(0xff, 0xfe, 0, 0xd8), /Save it/, '--encoding'],
  ])('advice that cannot work is not given: %s', async (_, name, content, given, withheld) => {
    const { message } = await failure(collect(readRecords(join(folderOf({ [name]: content }), name))));
    expect(message).toMatch(given);
    expect(message).not.toContain(withheld);
  });

  test('an empty folder is not said to have files to name', async () => {
    expect((await failure(collect(readRecords(folderOf({}))))).message).toMatch(/without files\. Check the path\.$/);
  });
});

const FILES = {
  'a.jsonl': JSONL,
  'a.jsonl.gz': gzipSync(JSONL),
  'object.jsonl': '{"rows":[1,2]}',
  'tag.txt': 'VG\n',
  'a.array_record': await bytesOf('a.array_record', ROWS),
  'a.tfrecord': await bytesOf('a.tfrecord', ROWS),
  'a.parquet': await bytesOf('a.parquet', ROWS),
  'binary.tfrecord': await bytesOf('a.tfrecord', [Buffer.of(0xff, 0x0a)]),
  'photos/cat/1.txt': 'a',
  'photos/dog/2.txt': 'b',
  'pets/ant/3.txt': 'c',
};
FILES['cut.tfrecord'] = FILES['a.tfrecord'].subarray(0, -1);
FILES.unnamed = flip(FILES['a.tfrecord'], 2);
FILES['damaged.tfrecord'] = flip(FILES['a.tfrecord'], 14);
for (const [name, row] of Object.entries({ text: '{"x":"a"}', number: '{"x":1}' })) {
  const path = tempPath();
  await convert(Buffer.from(row), path, { from: 'jsonl', encode: 'example' });
  FILES[`${name}.array_record`] = readFileSync(path);
}

describe('advice that names a command or an output', () => {
  const CAT = 'arrayrecord cat out';
  // Each case has a line that provokes the advice, the advice, a line that follows it, and what that line prints.
  // `$1` is the first group of the advice. In it, FILE is the first file of the provoking line, and OUT is `out`.
  const CASES = [
    ['get a.jsonl 1', /`(arrayrecord convert FILE -o OUT)`/, '$1 && arrayrecord get out 1', linesOf([ROWS[1]])],
    ['merge a.parquet -o out', /`(arrayrecord convert FILE -o OUT)`/, `$1 && ${CAT}`, JSONL],
    ['view a.jsonl.gz', /Pack it first: (.*)/, '$1 && arrayrecord cat corpus.array_record', JSONL],
    ['index a.jsonl', /`(arrayrecord convert .*)`/, '$1 && arrayrecord index out.tfrecord -o -', /^0 24\n24 24\n/],
    ['index a.array_record', /pass (--key)/, 'arrayrecord index a.array_record $1 id 2>&1', /indexes 4 records/],
    ['get a.array_record x', /pass (--key)/, 'arrayrecord get text.array_record a $1 x', '{"x":["a"]}\n'],
    ['verify a.jsonl', /`(arrayrecord info)` checks/, '$1 a.jsonl', /records +4/],
    ['verify damaged.tfrecord', /`(arrayrecord recover FILE -o OUT)`/, `$1; ${CAT}`, linesOf(ROWS.slice(1))],
    ['get cut.tfrecord 0', /`(arrayrecord recover)`/, `$1 cut.tfrecord -o out; ${CAT}`, linesOf(ROWS.slice(0, 3))],
    [
      'info unnamed --from tfrecord',
      /Pass (--from tfrecord) to both/,
      `arrayrecord verify unnamed $1; arrayrecord recover unnamed -o out $1; ${CAT}`,
      /^DAMAGED[\s\S]*\{"id":3\}\n$/,
    ],
    [
      'recover a.array_record -o out --to tfrecord',
      /Convert the result/,
      'arrayrecord recover a.array_record -o out && arrayrecord convert out -o - --to jsonl',
      JSONL,
    ],
    ['merge - -o out', /use `(convert)`/, `arrayrecord $1 - -o out < a.array_record && ${CAT}`, JSONL],
    [
      'merge text.array_record number.array_record -o out',
      /`(arrayrecord convert --encode example)`/,
      '$1 text.array_record number.array_record -o out && arrayrecord convert out -o - --to jsonl',
      '{"x":"a"}\n{"x":1}\n',
    ],
    [
      'convert object.jsonl -o out --field rows',
      /If it is, add (--from json)/,
      `arrayrecord convert object.jsonl -o out --field rows $1 && ${CAT}`,
      '1\n2\n',
    ],
    [
      'convert a.jsonl -o out.tfrecord --codec zstd',
      /leave out --codec and name it (\S+) or/,
      'arrayrecord convert a.jsonl -o $1 && arrayrecord cat $1',
      JSONL,
    ],
    [
      'convert a.jsonl -o out --compression gzip',
      /Pass (--codec zstd) instead/,
      `arrayrecord convert a.jsonl -o out $1 && ${CAT}`,
      JSONL,
    ],
    [
      'convert binary.tfrecord -o out.jsonl',
      /`(arrayrecord cat --as base64)`/,
      '$1 binary.tfrecord',
      `${Buffer.of(0xff, 0x0a).toString('base64')}\n`,
    ],
    ['cat a.jsonl --as example', /Try (--as text)/, 'arrayrecord cat a.jsonl $1', JSONL],
    [
      'sample tag.txt -n 1 -o out.gam',
      /pass (--to protostream) and --tag/,
      'arrayrecord sample tag.txt -n 1 -o out.gam $1 --tag T && arrayrecord cat out.gam --tag T',
      'VG\n',
    ],
    [
      'cat a.tfrecord --max-chunk-bytes 4',
      /limit \((--max-chunk-bytes), `maxChunkBytes`\)/,
      'arrayrecord cat a.tfrecord $1 1K',
      JSONL,
    ],
    [
      'cat a.array_record --max-chunk-bytes 4',
      /limit \((--max-chunk-bytes), `maxChunkBytes`\)/,
      'arrayrecord cat a.array_record $1 1K',
      JSONL,
    ],
    [
      'convert photos -o out',
      /pass (--encode example)/,
      `arrayrecord convert photos -o out -f $1 && ${CAT} --field path`,
      'cat/1.txt\ndog/2.txt\n',
    ],
    [
      'index a.array_record --key id -o a.jsonl',
      /no key index.* Name another/,
      'arrayrecord index a.array_record --key id -o out && arrayrecord get a.array_record 2 --key id --index out && cat a.jsonl',
      linesOf([ROWS[2]]) + JSONL,
    ],
    [
      'convert a.jsonl -o out/; arrayrecord convert a.jsonl -o out/',
      /an earlier copy of these files and no others, (--force)/,
      'arrayrecord convert a.jsonl -o out/ $1 && cat out/*',
      ROWS.join(''),
    ],
    [
      'convert a.jsonl -o out --group-size 4 --max-chunk-bytes 20',
      /Use a smaller (--group-size)/,
      `arrayrecord convert a.jsonl -o out $1 2 --max-chunk-bytes 20 && ${CAT}`,
      JSONL,
    ],
    ['convert a.jsonl -o s --shards 2; arrayrecord cat s', /Name them as (\S+)\./, 'arrayrecord cat $1', JSONL],
    [
      'convert a.jsonl -o s --shards 2; arrayrecord convert a.jsonl -o s --append',
      /write a new set from (\S+) and/,
      'arrayrecord convert $1 a.jsonl -o s --shards 3 -f && arrayrecord cat s@3',
      JSONL + JSONL,
    ],
    [
      'convert a.jsonl -o s --shards 3; rm s-00001*; arrayrecord verify s-*',
      /pass (--partial-set)/,
      'arrayrecord verify s-* $1',
      /^ok/,
    ],
    [
      "split a.jsonl object.jsonl --group id -o '{}.jsonl'",
      /pass (--where '.*?')/,
      "arrayrecord split a.jsonl object.jsonl --group id -o '{}.jsonl' $1 && sort train.jsonl val.jsonl test.jsonl",
      JSONL,
    ],
    [
      'convert a.jsonl -o a.csv; arrayrecord sample a.jsonl -n 1 --exclude a.csv',
      /pass (--exclude-by) FIELD/,
      `echo '{"id":9}' > b.jsonl && arrayrecord sample a.jsonl b.jsonl -n 1 --exclude a.csv $1 id`,
      '{"id":9}\n',
    ],
    [
      'cat photos --where path~dog',
      /when packed with (--encode example)/,
      `arrayrecord convert photos -o out $1 && ${CAT} --where path~dog --field path`,
      'dog/2.txt\n',
    ],
    [
      'convert photos -o p --label-from folder; arrayrecord convert pets -o q --label-from folder; arrayrecord merge p q -o out',
      /add one folder with `(convert --append)`/,
      'arrayrecord $1 pets -o p --label-from folder && arrayrecord cat p --field label',
      '0\n1\n2\n',
    ],
  ];

  test.each(CASES)('%s', (provoking, advice, following, printed) => {
    const folder = folderOf(FILES);
    const { said } = shellIn(folder, `arrayrecord ${provoking}`);
    expect(said).toMatch(advice);
    const quoted = advice.exec(said)[1]?.replace('FILE', provoking.split(' ')[1]).replace('OUT', 'out');
    const { status, stdout, stderr } = shellIn(folder, following.replaceAll('$1', quoted));
    expect(status, stderr).toBe(0);
    expect(stdout).toEqual(typeof printed === 'string' ? printed : expect.stringMatching(printed));
  });

  test('a position index that fits only at its ends is mended by --rebuild', async () => {
    const sized = (...sizes) =>
      bytesOf(
        'a.tfrecord',
        sizes.map((size) => 'x'.repeat(size)),
      );
    const folder = folderOf({
      'a.tfrecord': await sized(1, 2, 3, 4, 5, 6),
      'b.tfrecord': await sized(1, 3, 2, 4, 5, 6),
    });
    const { said } = shellIn(folder, 'arrayrecord index b.tfrecord -o a.tfindex; arrayrecord get a.tfrecord 1');
    const [, command] = /`(arrayrecord index --rebuild)`/.exec(said);
    expect(shellIn(folder, `${command} a.tfrecord && arrayrecord get a.tfrecord 1`).stdout).toBe('xx\n');
  });

  test('the option for a field can be pasted, whatever its name', async () => {
    const input = join(folderOf({ 'a.jsonl': '{"it\'s \\"x\\"":"a"}\n' }), 'a.jsonl');
    const encode = 'example';
    const { message } = await failure(convert(input, tempPath(), { encode, features: { 'it\'s "x"': 'int' } }));
    const features = JSON.parse(/`features: (.*)`/.exec(message)[1]);
    expect(await convert(input, tempPath(), { encode, features })).toMatchObject({ records: 1 });
  });
});

needs('xz', hasCommand('xz'))('advice to decompress with another program', () => {
  const lzma = () => run('xz', ['--format=lzma'], { input: JSONL }).bytes;

  test('a name that looks like a flag is quoted as a path', () => {
    const folder = folderOf({ '-a.lzma': lzma() });
    const [, command] = /`(.*) FORMAT \.\.\.`/.exec(shellIn(folder, 'arrayrecord cat -- -a.lzma').stderr);
    expect(shellIn(folder, `${command} jsonl -o - --to jsonl`).stdout).toBe(JSONL);
  });

  test('standard input is not named as a file', () => {
    const folder = folderOf({ a: lzma() });
    const [, command] = /first, with `(.*)`/.exec(shellIn(folder, 'cat a | arrayrecord cat - --from jsonl').stderr);
    expect(shellIn(folder, `cat a | ${command} | arrayrecord cat - --from jsonl`).stdout).toBe(JSONL);
  });
});
