// What `convert` with `encode: 'example'` makes of rows.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { convert, decodeExample, encodeExample } from '../../src/index.js';
import { cli, failure, ROOT, readAll, run, saved, tempPath } from '../support/helpers.js';
import { needsPython, PYTHON } from '../support/needs.js';
import { jsonl, pack, unpack, withWarnings } from '../support/rows.js';

const ints = (...values) => BigInt64Array.from(values, BigInt);
const floats = (...values) => Float32Array.from(values);
const texts = (...values) => values.map((value) => Buffer.from(value));
const column = (values) => values.map((value) => `{"a":${value}}`);
const PNG = Buffer.from('89504e470d0a1a0a', 'hex');

test("a field's type is the same in all rows, also from standard input", async () => {
  const out = tempPath();
  const input =
    '{"id":9007199254740993,"x":1,"w":2.0,"m":{"ok":true},"tags":[]}\n{"id":-1,"x":0.5,"w":null,"tags":["a"]}\n';
  expect(cli(['convert', '-', '--from', 'jsonl', '--encode', 'example', '-o', out], { input }).status).toBe(0);
  expect((await readAll(out)).map(decodeExample)).toEqual([
    { id: ints(9007199254740993n), x: floats(1), w: floats(2), 'm/ok': ints(1), tags: [] },
    { id: ints(-1), x: floats(0.5), tags: texts('a') },
  ]);
});

test.each([
  [
    ['123456789.0', 'null', '5.0'],
    [ints(123456789), undefined, ints(5)],
  ],
  [
    ['9007199254740993.0', '1.5e3', '1e11'],
    [ints(9007199254740993n), ints(1500), ints(1e11)],
  ],
  [
    ['[1.0,2.0]', `[${Array(20).fill(3)},16777217]`],
    [ints(1, 2), ints(...Array(20).fill(3), 16777217)],
  ],
  [
    ['1.0', '1073741824.0'],
    [floats(1), floats(2 ** 30)],
  ],
  [
    ['0.1', '3.141592653589793', '123456.789', '1e30', '1e-30'],
    [0.1, Math.PI, 123456.789, 1e30, 1e-30].map((x) => floats(x)),
  ],
  [['0.5', '"NaN"', '"Infinity"', 'NaN', '-Infinity'], [0.5, NaN, Infinity, NaN, -Infinity].map((x) => floats(x))],
  [
    ['"NaN"', '"text"'],
    [texts('NaN'), texts('text')],
  ],
  [
    ['[]', '[1]'],
    [ints(), ints(1)],
  ],
  [
    ['[0.5]', '[]'],
    [floats(0.5), floats()],
  ],
  [
    ['1', '[1,2]', '[]'],
    [ints(1), ints(1, 2), ints()],
  ],
  [[`{"base64":"${PNG.toString('base64')}"}`], [[PNG]]],
])('%j is stored without a warning', async (values, expected) => {
  const { examples, warnings } = await pack(column(values));
  expect({ warnings, stored: examples.map(({ a }) => a) }).toEqual({ warnings: [], stored: expected });
});

test.each([
  ['1700000003.25', '1700000003.25 became 1700000000.0'],
  ['123456789', '123456789 became 123456792.0'],
  ['1234567.89', '1234567.89 became 1234567.9'],
  ['1e39', '1e39 became Infinity'],
  ['-1e999', '-1e999 became -Infinity'],
  ['1e-50', '1e-50 became 0.0'],
  ['1e-999', '1e-999 became 0.0'],
  ['[0.25,16777217.5]', '16777217.5 became 16777218.0'],
  ['"cut \\ud83d"', 'In "cut \\ud83d" it became U+FFFD'],
])('changing %s gives a warning, whose flag avoids it', async (value, example) => {
  const lines = column([{ '"': '"ok"', '[': '[0.5,1.5]' }[value[0]] ?? '0.5', value, value]);
  const { warnings } = await pack(lines);
  expect(warnings).toEqual([
    expect.stringMatching(/^The field "a" has 2 values .*rows\.jsonl, line 2\)\. Pass --feature a=json/),
  ]);
  expect(warnings[0]).toContain(example);
  const kept = await pack(lines, { features: { a: 'json' } });
  expect({ warnings: kept.warnings, lines: await unpack(kept.path) }).toEqual({ warnings: [], lines });
});

test.each([
  ['a', ['[{"role":"user"},{"role":"bot","loss":true}]', '[]']],
  ['a', ['[{"box":[1,2],"c":1}]']],
  ['a', ['[[1,2],[3]]', '[]']],
  ['a', ['[1,null]']],
  ['a', ['1984', '"a"', '0.10']],
  ['a', ['18446744073709551615', '1']],
  ['a', ['{"b":1}', '[{"b":1}]']],
  ['a/title', ['{"n":1,"title":"Rome"}', '{"n":2,"title":1984}']],
])('%s is JSON text for %j, with one notice', async (name, values) => {
  const lines = values.map((value, id) => `{"id":${id},"a":${value}}`);
  const { path, warnings, features, examples } = await pack(lines);
  expect(warnings).toEqual([expect.stringMatching(`^The field "${name}" is stored as JSON text, because .*line \\d`)]);
  expect(features).toMatchObject({ id: 'int64', [name]: 'json' });
  expect(lines[0]).toContain(`:${examples[0][name]}`);
  expect(await unpack(path)).toEqual(lines);
});

test('a list of images is a list of bytes, whatever lies beside them', async () => {
  const image = (path) => `{"bytes":{"base64":"${PNG.toString('base64')}"},"path":${path}}`;
  for (const second of ['null', '"b.png"']) {
    const lines = column([`[${image('null')},${image(second)}]`, '[]']);
    const { path, examples } = await pack(lines);
    expect(examples.map((example) => example['a/bytes'])).toEqual([[PNG, PNG], []]);
    expect(await unpack(path)).toEqual(lines);
  }
});

test.each([
  [['2', 'true'], { a: ints(1), 'a#json': texts('true') }],
  [['1', '[1]'], { a: ints(1), 'a#json': texts('[1]') }],
  [['null', '{}'], { 'a#json': texts('{}') }],
])('%j keeps its features, and gains one for what they cannot tell apart', async (values, second) => {
  const { path, examples, warnings } = await pack(column(values));
  expect(examples[1]).toEqual(second);
  expect(warnings).toEqual([expect.stringMatching(/"a" .*line 2.*"a#json"/)]);
  expect(await unpack(path)).toEqual(column(values));
});

test('objects give features with slashes, and come back in their order', async () => {
  const lines = [
    '{"z":{"y":{"x":true}},"l":[{"n":1,"s":"a"},{"n":2,"s":"b"}],"__proto__":1,"e":{}}',
    '{"z":{"y":{"x":null}},"l":[],"__proto__":2,"e":{}}',
  ];
  const { path, examples, warnings } = await pack(lines);
  expect(examples.map((example) => Object.keys(example).join())).toEqual([
    '__proto__,l/n,l/s,z/y/x',
    '__proto__,l/n,l/s',
  ]);
  expect(examples[1]['l/n']).toEqual(ints());
  expect({ warnings, lines: await unpack(path) }).toEqual({ warnings: [], lines });
});

test.each([
  ['[1]', /not a JSON object/],
  ['{"a":1,"a":2}', /"a" comes twice/],
  [`{"a":${'['.repeat(1000)}${']'.repeat(1000)}}`, /deeper than 1000/],
])('a row that is no object of fields is refused or skipped (%#)', async (line, message) => {
  const path = jsonl(['{"a":1}', line]);
  expect(await failure(convert(path, tempPath(), { encode: 'example' }))).toMatchObject({
    code: 'BAD_INPUT',
    path,
    record: 1,
    message: expect.stringMatching(message),
  });
  expect(await convert(path, tempPath(), { encode: 'example', onInvalid: 'skip' })).toMatchObject({
    records: 1,
    skipped: 1,
  });
});

test('a lone surrogate is reported wherever text becomes UTF-8', async () => {
  const { warnings } = await withWarnings(async () => {
    encodeExample({ cut: '\ud83d' });
    await unpack(jsonl(['{"a":"ok"}', '{"a":"\\ud83d"}', '{"a":"\\ud83d"}']), 'a.csv');
  });
  expect(warnings).toEqual([
    expect.stringMatching(/"cut" has a lone surrogate/),
    expect.stringMatching(/a\.csv: record 1 .* lone surrogate/),
  ]);
  expect(decodeExample(encodeExample({ cut: '\ud83d' }, { cut: 'json' }), { cut: 'json' })).toEqual({ cut: '\ud83d' });
  expect((await pack(['{"\\ud83d":1}'])).warnings).toEqual([expect.stringMatching(/name of the feature/)]);
});

test('the deepest row comes back', async () => {
  const lines = [`${'{"a":'.repeat(1000)}1${'}'.repeat(1000)}`];
  expect(await unpack((await pack(lines)).path)).toEqual(lines);
});

test("JSONL with Python's NaN and Infinity keeps its bytes", async () => {
  const lines = ['{"id": 1, "score": NaN}', '{"id": 2, "score": [Infinity, -Infinity], "t": "NaN"}'];
  const path = tempPath();
  await convert(jsonl(lines), path);
  expect(await unpack(path)).toEqual(lines);
  expect(cli(['get', path, '--key', 'id', '1', '--field', 'score']).stdout).toBe('NaN\n');
  for (const line of ['{"a":-NaN}', '{"a":nan}', '{NaN:1}', '{"a":"\\NaN"}', '{"a":1NaN}'])
    expect(await failure(convert(jsonl([line]), tempPath()))).toMatchObject({ code: 'BAD_INPUT' });
});

test('an output that exists is refused before the rows are read', async () => {
  const { path } = await pack(['{"a":1}']);
  const onProgress = () => expect.unreachable();
  expect((await failure(convert(jsonl(['{}']), path, { encode: 'example', onProgress }))).message).toMatch(
    /already exists/,
  );
});

describe('--feature', () => {
  const lines = [
    '{"id":1.50,"n":"7","x":3,"m":{"raw":[1],"k":"NaN"},"turns":[{"t":"a","extra":1},{"t":"b"}],"none":[]}',
    '{"id":"b","n":8.0,"x":16777216,"m":{"k":"NaN"},"turns":[],"none":[]}',
  ];

  test('converts, skips and types fields, by either spelling', async () => {
    const features = {
      id: 'string',
      n: 'int',
      x: 'float',
      'm.raw': 'skip',
      'm/k': 'string',
      'turns.extra': 'skip',
      none: 'int',
    };
    const { examples, warnings } = await pack(lines, { features });
    expect(warnings).toEqual([]);
    expect(examples).toEqual([
      { id: texts('1.50'), n: ints(7), x: floats(3), 'm/k': texts('NaN'), 'turns/t': texts('a', 'b'), none: ints() },
      { id: texts('b'), n: ints(8), x: floats(2 ** 24), 'm/k': texts('NaN'), 'turns/t': [], none: ints() },
    ]);
  });

  test('gives the columns of a CSV file types', async () => {
    const { path } = await pack(saved('a.csv', 'id,x\n9007199254740993,0.5\n,NaN\n'), {
      features: { id: 'int', x: 'float' },
    });
    expect(await unpack(path)).toEqual(['{"id":9007199254740993,"x":0.5}', '{"id":null,"x":"NaN"}']);
  });

  test.each([
    [
      'lang=int',
      1,
      /no record that was read has the field "lang"\. The fields are id, n, x, m\/raw, m\/k, turns, none\./,
    ],
    ['id=int', 1, /line 1: .*"id" has 1.50, which is no int\. Pass --feature id=json/],
    ['id=text', 2, /must be one of int, float, string, json, skip/],
    ['id', 2, /NAME=TYPE/],
  ])('%s is refused', (flag, status, message) => {
    expect(cli(['convert', jsonl(lines), '-o', tempPath(), '--encode', 'example', '--feature', flag])).toMatchObject({
      status,
      stderr: expect.stringMatching(message),
    });
  });

  test('needs --encode', () => {
    expect(cli(['convert', jsonl(lines), '-o', tempPath(), '--feature', 'n=int'])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/needs --encode/),
    });
  });
});

needsPython()('Parquet', () => {
  const write = (columns) => {
    const path = tempPath('rows.parquet');
    const code = `import sys, decimal, pyarrow as pa, pyarrow.parquet as pq; nan = float("nan"); pq.write_table(pa.table({${columns}}), sys.argv[1])`;
    expect(run(PYTHON, ['-c', code, path], { cwd: ROOT })).toMatchObject({ status: 0 });
    return path;
  };

  test('its schema types what the values cannot', async () => {
    const path = write(
      `"i": pa.array([[]], pa.list_(pa.int32())), "f": pa.array([[]], pa.list_(pa.float64())), "s": ["NaN"], "b": pa.array([None], pa.bool_()), "o": pa.array([[]], pa.list_(pa.struct([("n", pa.int8())]))), "d": [decimal.Decimal("12.30")]`,
    );
    const packed = await pack(path);
    expect(packed.examples).toEqual([{ i: ints(), f: floats(), s: texts('NaN'), 'o/n': ints(), d: texts('12.30') }]);
    expect(packed.features).toEqual({
      i: 'int64[]',
      f: 'float[]',
      s: 'string',
      b: 'bool?',
      'o/n': 'int64[]',
      d: 'string',
    });
    expect(await unpack(packed.path)).toEqual(await unpack(path));
  });

  test('gives the same Examples directly and through JSON rows', async () => {
    const path =
      write(`"id": [123456789.0, None, 2.0**60 + 256], "x": [0.5, nan, -float("inf")], "h": pa.array([1e17, 3.0, 0.0], pa.float32()), "l": [[nan], [], None],
      "image": [{"bytes": b"\\x89PNG", "path": None}, {"bytes": b"text", "path": "b"}, None], "u": pa.array([2**64 - 1, 1, 2], pa.uint64()),
      "chat": [[{"role": "u", "name": None}, {"role": "a", "name": "n"}], [], None], "boxes": [[[0.1, 2.0]], [], []]`);
    const rows = tempPath('rows.jsonl');
    await convert(path, rows);
    const direct = await pack(path);
    expect(direct.examples[0]).toMatchObject({ id: ints(123456789), 'image/bytes': [Buffer.from('89504e47', 'hex')] });
    expect((await pack(rows)).records).toEqual(direct.records);
    expect((await unpack(direct.path)).map((line) => JSON.parse(line))).toEqual(
      readFileSync(rows, 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    );
  });
});
