import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { convert, decodeExample, readRecords } from '../../src/index.js';
import { python } from '../support/google.js';
import { cli, collect, ROOT, saved, tempPath } from '../support/helpers.js';
import { needsPython } from '../support/needs.js';
import { jsonl, pack, withWarnings } from '../support/rows.js';

const tempDir = () => dirname(tempPath());
const peer = (jobs) => python(jobs, 'corpora_peer.py');
const read = async (input, options) => (await collect(readRecords(input, options))).map(String);
const job = (name, how, options = {}) => ({ job: name, path: tempPath('table'), how, ...options });
const sample = (name) => readFileSync(join(ROOT, 'test/fuzz/samples', name));

const SETTINGS = [
  ['parquet', {}],
  ['parquet', { data_page_size: 64, write_batch_size: 7, row_group_size: 500, compression: 'zstd' }],
  ['parquet', { data_page_version: '2.0', use_dictionary: false, compression: 'gzip', write_page_checksum: true }],
  ['parquet', { dictionary_pagesize_limit: 64, write_batch_size: 16, compression: 'lz4' }],
  ['feather', { compression: 'lz4' }],
  ['feather', { compression: 'zstd', chunksize: 33 }],
  ['stream', {}],
  ['stream', { compression: 'lz4' }],
];

needsPython()('tables from pyarrow and DuckDB', () => {
  test('random nested tables and long lists have the values that pyarrow has, in every setting', async () => {
    const jobs = [
      ...SETTINGS.flatMap(([how, options], i) => [
        ...Array.from({ length: 5 }, (_, k) => job('random_table', how, { seed: 5 * i + k, ...options })),
        job('long_lists', how, options),
      ]),
      ...['V1', 'V2'].map((version) => ({ job: 'duckdb_write', path: tempPath('duck'), version })),
    ];
    for (const [i, rows] of peer(jobs).entries())
      expect(await read(jobs[i].path), JSON.stringify(jobs[i])).toEqual(rows);
  });

  test('a table gives the same Examples from Parquet and from Arrow', async () => {
    const jobs = [1, 2, 3, 4].flatMap((seed) =>
      ['parquet', 'feather'].map((how) => job('random_table', how, { seed })),
    );
    peer(jobs);
    for (let i = 0; i < jobs.length; i += 2) {
      const [a, b] = [await pack(jobs[i].path), await pack(jobs[i + 1].path)];
      expect([a.features, Buffer.concat(a.records).toString('hex')]).toEqual([
        b.features,
        Buffer.concat(b.records).toString('hex'),
      ]);
    }
  });

  test('the last row of a Parquet file counts for the description', async () => {
    const cases = [
      [{ a: [1, 2], b: [[0.5], [1.5]] }, {}, { a: 'int64', b: 'float[]' }],
      [{ a: [1, null] }, {}, { a: 'int64?' }],
      [{ a: [[1], [null]] }, {}, { a: 'json' }],
      [{ a: [1, 2 ** 40 + 1] }, { a: 'float64' }, { a: 'int64' }],
      [{ a: [1, 2 ** 63 + 2048] }, { a: 'uint64' }, { a: 'json' }],
      [{ a: [[{ b: [1] }], [{ b: [1, 2] }]] }, {}, { a: 'json' }],
    ];
    const jobs = cases.map(([values, types]) => {
      const spelled = types.a === 'uint64' ? { a: values.a.map((each) => `${BigInt(each)}`) } : values;
      return job('columns', 'parquet', { values: spelled, types, repeat: 3000, write_statistics: false });
    });
    peer(jobs);
    for (const [i, { path }] of jobs.entries()) {
      const { features, records } = await pack(path);
      expect([features, records.length]).toEqual([cases[i][2], 3001]);
    }
  });

  test('one row of 49 million is read on its own, and progress moves within a row group', async () => {
    const [many, few] = [49_000_000, 3000].map((rows) => ({ job: 'many_nulls', path: tempPath('nulls'), rows }));
    peer([many, few]);
    expect(cli(['cat', many.path, '--limit', '1']).stdout).toBe('{"a":null}\n');
    const seen = new Set();
    await convert(few.path, tempPath(), { onProgress: ({ bytes }) => seen.add(bytes) });
    expect(seen.size).toBeGreaterThan(5);
  });

  test('a row of too many items is refused, bad text costs its row, and a repeated key is reported', async () => {
    const jobs = ['parquet', 'stream'].flatMap((how) => [job('huge_row', how), job('odd_values', how)]);
    peer(jobs);
    for (const [huge, { path }] of [jobs.slice(0, 2), jobs.slice(2)]) {
      await expect(read(huge.path)).rejects.toMatchObject({ code: 'LIMIT', path: huge.path });
      await expect(withWarnings(() => read(path))).rejects.toThrow(/row 1 has a value that does not fit its type/);
      const { result, warnings } = await withWarnings(() => read(path, { onInvalid: () => {} }));
      expect(result).toEqual(['{"text":"a","counts":{"k":2}}', '{"text":"c","counts":{"k":3}}']);
      expect(warnings).toEqual([expect.stringMatching(/row 0 is the first with a map that repeats a key/)]);
    }
  });

  test('a Parquet page that fails its checksum names its column and its byte', async () => {
    const options = { values: { word: ['abcdef'] }, compression: 'none', write_page_checksum: true };
    const { path } = job('columns', 'parquet');
    peer([job('columns', 'parquet', { ...options, path })]);
    writeFileSync(path, readFileSync(path, 'latin1').replace('abcdef', 'abcdeg'), 'latin1');
    await expect(read(path)).rejects.toMatchObject({
      code: 'CORRUPT',
      offset: 4,
      message: expect.stringMatching(/"word".*checksum/),
    });
  });

  test("an INT96 time survives Spark's overflow", async () => {
    const path = tempPath('a.parquet');
    peer([{ job: 'int96', path }]);
    const [bytes, day] = [readFileSync(path), 86_400_000_000n];
    const overflowed = BigInt.asIntN(64, 9_089_380_393_200_000_000n + 2_440_588n * day);
    const at = bytes.indexOf(Buffer.from('00000000000000008c3d2500', 'hex'));
    bytes.writeBigInt64LE(1000n * (overflowed % day), at);
    bytes.writeInt32LE(Number(overflowed / day), at + 8);
    expect(await read(bytes)).toEqual([
      '{"t":"1969-12-31T23:59:59.999999999"}',
      '{"t":"+290000-12-30T23:00:00.000000000"}',
    ]);
  });

  test('an Arrow dictionary can grow or be replaced, and Feather 1 is refused', async () => {
    const jobs = [true, false].map((deltas) => ({ job: 'changing_dictionary', path: tempPath('a'), deltas }));
    peer(jobs);
    for (const { path } of jobs) expect(await read(path)).toEqual([...'xyxz'].map((a) => `{"a":"${a}"}`));
    await expect(read(saved('old.feather', 'FEA1....'))).rejects.toThrow(/Feather version 1/);
  });

  test('folders of `datasets` and TFDS are read as the datasets that they are', async () => {
    const folder = tempDir();
    const [, tfds] = peer(['datasets_save', 'tfds_save'].map((name) => ({ job: name, folder })));
    const [one, splits] = [join(folder, 'one'), join(folder, 'splits')];
    const rows = ['{"text":"a","ids":[1]}', '{"text":"b","ids":[2,3]}', '{"text":"c","ids":[]}'];
    expect(readdirSync(one).some((name) => name.startsWith('cache-'))).toBe(true);
    expect(await read(one)).toEqual(rows);
    expect((await pack(one)).features).toEqual({ text: 'string', ids: 'int64[]' });
    await expect(read(splits)).rejects.toThrow('Pass --split (`split`) with one of train, held_out.');
    expect(await read(splits, { split: 'held_out' })).toEqual([rows[2], rows[0]]);
    expect(await read(one, { format: 'files' })).toHaveLength(readdirSync(one).length);
    rmSync(join(one, 'data-00001-of-00002.arrow'));
    await expect(read(one)).rejects.toMatchObject({
      code: 'INCOMPLETE',
      message: expect.stringContaining('data-00001'),
    });

    await expect(read(tfds)).rejects.toThrow('Pass --split (`split`) with one of train, extra.');
    const numbers = (await collect(readRecords(tfds, { split: 'train' }))).map((record) => decodeExample(record).n[0]);
    expect(numbers.sort()).toEqual([0n, 1n, 2n, 3n, 4n]);
  });
});

describe('Arrow', () => {
  const ROWS = [
    '{"view":"short","blob":{"base64":"YWI="},"half":0.5,"pair":[1,2],"views":[1],"price":-1.50,"rounded":1200,"day":"1969-12-31",' +
      '"clock":"01:02:03","when":"1969-12-31T23:59:59.999999999Z","local":"1970-01-01T00:00:00","took":5,' +
      '"span":{"months":1,"days":2,"nanoseconds":3},"uuid":"00000000-0000-0000-0000-000000000001","label":"b","sparse":"a",' +
      '"dense":"b","runs":"r","counts":{"1":"a"},"nothing":null}',
    `{"view":"more than twelve bytes","blob":null,"half":-2.0,"pair":null,"views":[2,null],"price":${10n ** 50n}.00,"rounded":null,` +
      '"day":null,"clock":null,"when":"1970-01-01T00:00:00.000000001Z","local":null,"took":null,"span":null,"uuid":null,' +
      '"label":null,"sparse":2,"dense":1,"runs":"r","counts":null,"nothing":null}',
  ];

  test.each(['types.arrows', 'types.feather'])(
    '%s has every type, and no cut of it is a shorter table',
    async (name) => {
      const bytes = sample(name);
      expect(await read(bytes)).toEqual(ROWS);
      expect(await read(gzipSync(bytes))).toEqual(ROWS);
      for (let end = bytes.length - 1; end >= 0; end -= end % 8 || 8)
        await expect(read(bytes.subarray(0, end), { format: 'arrow' })).rejects.toMatchObject({ code: 'INCOMPLETE' });
    },
  );

  test('a batch that is too large is refused from its header, with its place', async () => {
    const bytes = Buffer.from(sample('types.arrows'));
    const second = 8 + bytes.readUInt32LE(4);
    const message = second + 8 + bytes.readUInt32LE(second + 8);
    const bodySize = message + bytes.readUInt16LE(message - bytes.readInt32LE(message) + 10);
    bytes.writeBigInt64LE(2n ** 31n, bodySize);
    await expect(read(bytes)).rejects.toMatchObject({ code: 'LIMIT', offset: second });
  });

  test('streams end to end are all read, and skipping saves the rows before a cut', async () => {
    const bytes = sample('types.arrows');
    expect(await read(Buffer.concat([bytes, bytes]))).toEqual([...ROWS, ...ROWS]);
    const { status, stdout } = cli(['cat', saved('cut.arrow', bytes.subarray(0, -8)), '--skip-invalid']);
    expect([status, stdout]).toEqual([3, `${ROWS.join('\n')}\n`]);
  });

  test('an output of its name, and a folder that has other files too, are what they were', async () => {
    const [folder, out] = [tempDir(), tempPath('a.arrow')];
    writeFileSync(join(folder, 'a.arrow'), sample('types.arrows'));
    expect(await read(folder)).toEqual(ROWS);
    writeFileSync(join(folder, 'b.jpg'), 'b');
    const { result, warnings } = await withWarnings(() => convert(folder, out));
    expect(result.records).toBe(2);
    expect(warnings).toEqual([
      expect.stringMatching(/written as array_record/),
      expect.stringMatching(/each file becomes one record/),
    ]);
  });
});

needsPython()('Parquet output', () => {
  const ROWS = [
    '{"id":9007199254740993,"score":0.1,"ok":true,"ids":[1,2],"image":{"bytes":{"base64":"/wA="},"path":"é"},"turns":[{"n":1}],"grid":[[1]]}',
    '{"id":-1,"score":2,"ok":null,"ids":[],"image":null,"turns":[],"grid":[]}',
  ];
  const TYPES = {
    id: 'int64',
    score: 'double',
    ok: 'bool',
    ids: 'list<element: int64>',
    image: 'struct<bytes: binary, path: string>',
    turns: 'list<element: struct<n: int64>>',
    grid: 'string',
  };
  const written = async (input) => {
    const path = tempPath('out.parquet');
    return { path, ...(await withWarnings(() => convert(input, path))) };
  };
  const opened = (...outputs) => peer(outputs.map(({ path }) => ({ job: 'parquet_read', path })));

  test('JSON rows, Examples and a sample open in pyarrow and pandas with their types', async () => {
    const examples = await pack(ROWS);
    const outputs = [await written(jsonl(ROWS)), await written(examples.path), { path: tempPath('eval.parquet') }];
    expect(cli(['sample', examples.path, '-n', '2', '-o', outputs[2].path]).status).toBe(0);
    const [plain, typed, sampled] = opened(...outputs);
    const rows = ROWS.map((row) => row.replace(/"grid":(.*)\}$/, '"grid":"$1"}').replace('"score":2', '"score":2.0'));
    expect(plain).toEqual({ types: TYPES, rows, shape: [2, 7], groups: 1 });
    expect(await read(outputs[0].path)).toEqual(rows);
    expect(outputs[0].warnings).toEqual([expect.stringMatching(/"grid" is written as JSON text/)]);
    expect(typed.types).toEqual({ ...TYPES, score: 'float' });
    expect(typed.rows).toEqual([rows[0].replace('0.1', `${Math.fround(0.1)}`), rows[1]]);
    expect(outputs[1].warnings).toEqual([]);
    expect({ ...sampled, rows: sampled.rows.sort() }).toEqual({ ...typed, rows: typed.rows.toSorted() });
  });

  test('several row groups, no rows, and odd names', async () => {
    const long = Array.from({ length: 20 }, (_, i) => JSON.stringify({ i, text: `${i}`.repeat(400_000) }));
    const odd = ['{"__proto__":{"__proto__":1,"a.b":2},"":"NaN"}'];
    const [many, none, named] = opened(await written(jsonl(long)), await written(jsonl([])), await written(jsonl(odd)));
    expect([many.groups, many.rows.join() === long.join()]).toEqual([2, true]);
    expect([none.rows, named.rows]).toEqual([[], odd]);
  });

  test('a value that changes is reported, and a record that is no row is refused', async () => {
    const { warnings } = await written(jsonl(['{"a":0.5,"b":"\\ud800","c":1e999}', '{"a":9007199254740993}']));
    expect(warnings.join('\n')).toMatch(
      /"b" has a lone surrogate.*\n.*"c" has a number.*\n.*"a" has a number .*9007199254740993 \(record 1/,
    );
    expect((await written(jsonl(['{"a":0.10000000000000001,"b":1.50e3,"c":-0.0}']))).warnings).toEqual([]);
    expect((await written(jsonl(['{"a":12345678901234567.89}']))).warnings).toEqual([
      expect.stringContaining('567.89'),
    ]);
    const out = tempPath('a.parquet');
    await expect(convert(jsonl(['{"a":1}', '5']), out)).rejects.toMatchObject({ code: 'BAD_INPUT', record: 1 });
    expect(existsSync(out)).toBe(false);
  });
});
