import { readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import {
  convert,
  decodeExample,
  openDataset,
  openReader,
  readRecords,
  recover,
  verify,
  writeRecords,
} from '../../src/index.js';
import { flip } from '../support/craft.js';
import { python } from '../support/google.js';
import {
  cli,
  collect,
  digest,
  dribble,
  expectRecords,
  lengthPrefixed,
  noise,
  range,
  readAll,
  run,
  sampleRecords,
  saved,
  scriptArgs,
  tempPath,
} from '../support/helpers.js';
import { needsPython } from '../support/needs.js';

const peer = (jobs) => python(jobs, 'formats_peer.py');
const read = (input, options) => collect(readRecords(input, options));
const sourceOf = (records) => saved('records', lengthPrefixed(records));
const records = [...sampleRecords(3000, 1000), noise(1_200_000)];

needsPython()('with other implementations', () => {
  test('TensorFlow, both ways, plain and compressed', async () => {
    const all = [...records, Buffer.alloc(0)];
    const cases = [
      ['', ''],
      ['GZIP', '.gz'],
      ['ZLIB', '.zz'],
    ].map(([compression, suffix]) => ({
      compression,
      ours: tempPath(`a.tfrecord${suffix}`),
      theirs: tempPath('no-extension'),
    }));
    for (const { ours } of cases) await writeRecords(ours, all);
    const results = peer([
      ...cases.map(({ compression, ours }) => ({ job: 'tf_read', path: ours, compression })),
      ...cases.map(({ compression, theirs }) => ({
        job: 'tf_write',
        path: theirs,
        compression,
        source: sourceOf(all),
      })),
    ]);
    expect(results.slice(0, 3)).toEqual(Array(3).fill(digest(all)));
    for (const { theirs } of cases) expectRecords(await read(theirs), all);
    expect(readFileSync(cases[0].ours).equals(readFileSync(cases[0].theirs))).toBe(true);
  });

  test('the tfrecord package, both ways, with its index', async () => {
    const [theirs, ours, zipped] = ['b.tfrecord', 'a.tfrecord', 'a.tfrecord.gz'].map(tempPath);
    await Promise.all([ours, zipped].map((path) => writeRecords(path, records.slice(0, 100))));
    expect(cli(['index', ours]).status).toBe(0);
    const [, plain, unzipped, half] = peer([
      { job: 'package_write', path: theirs, count: 50 },
      { job: 'package_read', path: ours },
      { job: 'package_read', path: zipped, compression: 'gzip' },
      { job: 'package_read', path: ours, index: ours.replace('.tfrecord', '.tfindex'), shard: [1, 2] },
    ]);
    expect([plain, unzipped, half]).toEqual(
      [records.slice(0, 100), records.slice(0, 100), records.slice(50, 100)].map(digest),
    );
    const data = await openDataset(theirs);
    expect(decodeExample(await data.get(41), { id: 'int' }).id).toBe(41);
    expect(cli(['index', theirs, '-o', '-']).stdout).toBe(
      readFileSync(theirs.replace('.tfrecord', '.tfindex'), 'utf8'),
    );
  });

  test('pystream-protobuf, both ways, in each wrapper, with and without a tag', async () => {
    const cases = ['gzip', 'bgzf', 'none'].flatMap((compression) =>
      ['', 'GAM', 'own tag'].map((header) => ({
        compression,
        header,
        gzip: compression !== 'none',
        ours: tempPath('a.gam'),
        theirs: tempPath('b.gam'),
      })),
    );
    for (const { ours, compression, header } of cases)
      await writeRecords(ours, records, { compression, tag: header || undefined });
    const source = sourceOf(records);
    const results = peer([
      ...cases.map(({ ours, gzip, header }) => ({ job: 'stream_read', path: ours, gzip, header })),
      ...cases.map(({ theirs, gzip, header }) => ({ job: 'stream_write', path: theirs, gzip, header, source })),
    ]);
    expect(results.slice(0, 9)).toEqual(Array(9).fill(digest(records)));
    for (const { theirs, header } of cases)
      expectRecords(await read(theirs, { tag: header === 'own tag' ? header : undefined }), records);
  });

  test.each([32_760, 32_761, 32_762])('LevelDB, both ways, from a first record of %i bytes', async (size) => {
    // A write batch of one key of 4 bytes takes 21 bytes beside a value of this size.
    const values = [noise(size - 21), ...sampleRecords(300), noise(100_000), Buffer.alloc(0)];
    const [theirs] = peer([{ job: 'leveldb_write', folder: tempPath('db'), source: sourceOf(values) }]);
    const batches = await read(theirs);
    expect(batches[0].length).toBe(size);
    expectRecords(
      batches.map((batch, i) => batch.subarray(batch.length - values[i].length)),
      values,
    );
    const ours = tempPath('ours');
    await writeRecords(ours, batches, { format: 'leveldb-log' });
    expect(readFileSync(ours).equals(readFileSync(theirs))).toBe(true);
    expect(peer([{ job: 'leveldb_read', folder: tempPath('db'), log: ours }])).toEqual([digest(values)]);
  });

  const transposed = [
    ...['zstd', 'brotli', 'snappy', 'uncompressed'].flatMap((codec) => [
      [`${codec},group_size:1`, 150, 0.3],
      [`${codec},group_size:700`, 2000, 0.3],
    ]),
    ['zstd,group_size:5000', 5000, 0],
    ['zstd,group_size:100', 300, 1],
    ['zstd,group_size:500,transpose_bucket_size:100', 1000, 0.1],
    ['zstd,group_size:40,pad_to_block_boundary', 200, 0.1],
  ].map(([options, count, opaque]) => ({ job: 'transposed_write', path: tempPath(), options, count, opaque }));
  let written = [];
  beforeAll(() => {
    written = peer(transposed);
  });

  test.each(transposed.map((job, i) => [job.options, job.path, i]))(
    "Google's transposed file: %s",
    async (_, path, i) => {
      const all = await readAll(path);
      expect(digest(all)).toEqual(written[i]);
      const reader = await openReader(path);
      const positions = range(20).map((k) => (k * 37) % all.length);
      expectRecords(
        await reader.getMany(positions),
        positions.map((position) => all[position]),
      );
      await reader.close();
      expect((await verify(path, { deep: true })).ok).toBe(true);
      expectRecords((await read(path, { format: 'riegeli' })).slice(0, all.length), all);
    },
  );

  test('a transposed file reads on the twins, and recover saves its other chunks', async () => {
    const { path } = transposed[1];
    const all = await readAll(path);
    const code = `const reader = await ar.openReader(${JSON.stringify(path)}); process.stdout.write(await reader.get(1999));`;
    expect(run(process.execPath, scriptArgs(code), { env: { ...process.env, ARRAYRECORD_NATIVE: '0' } }).bytes).toEqual(
      all[1999],
    );
    const out = tempPath();
    expect((await recover(flip(readFileSync(path), 200), out)).lost).toMatchObject([{ firstRecord: 0, records: 700 }]);
    expectRecords(await readAll(out), all.slice(700));
  });

  const rows = [
    '{"id":9223372036854775807,"unsigned":18446744073709551615,"small":4294967295,"text":"\ufeffé\\n😀","blob":{"base64":"/wA="},"score":1.0,"half":0.5,"flag":true,' +
      '"price":12345678901234567890.10,"when":"2023-11-14T22:13:20.123456789Z","local":"1969-12-31T23:59:58.123456","day":"2024-02-29","clock":"01:02:03.000004",' +
      '"uuid":"00000000-0000-0000-0000-000000000001","label":"a","tokens":[1,9007199254740993],"grid":[[1,null],[],null],"image":{"bytes":{"base64":"iQ=="},"path":"a.png"},' +
      '"turns":[{"role":"user","n":1},{"role":"bot","n":2}],"counts":{"__proto__":1,"b":null},"nothing":null}',
    '{"id":-9223372036854775808,"unsigned":0,"small":0,"text":"","blob":{"base64":"YWJj"},"score":"NaN","half":2.0,"flag":false,"price":-0.05,' +
      '"when":"1969-12-31T23:59:59.999999999Z","local":null,"day":null,"clock":null,"uuid":null,"label":"b","tokens":[],"grid":[[]],"image":{"bytes":null,"path":null},' +
      '"turns":[],"counts":{},"nothing":null}',
    '{"id":null,"unsigned":1,"small":null,"text":null,"blob":null,"score":-0.0,"half":null,"flag":null,"price":null,"when":null,"local":null,"day":null,"clock":null,' +
      '"uuid":null,"label":"a","tokens":null,"grid":null,"image":null,"turns":null,"counts":null,"nothing":null}',
  ];

  test("pyarrow's Parquet keeps every value, in each codec and layout", async () => {
    const jobs = [
      ...['none', 'snappy', 'zstd', 'gzip', 'brotli', 'lz4'].map((compression) => ({ compression })),
      { data_page_version: '2.0' },
      { use_dictionary: false },
      { use_compliant_nested_type: false, write_page_index: true },
      { repeat: 1500, row_group_size: 1000, data_page_size: 500, write_batch_size: 100 },
    ].map((options) => ({ job: 'parquet_write', path: tempPath('no-extension'), ...options }));
    peer(jobs);
    for (const { path, repeat = 1 } of jobs)
      expect((await read(path)).map(String)).toEqual(Array(repeat).fill(rows).flat());
    expect((await read(dribble(readFileSync(jobs[0].path)))).map(String)).toEqual(rows);
    expect(cli(['cat', jobs.at(-1).path, '--start', '3001', '--limit', '1']).stdout).toBe(`${rows[1]}\n`);
    writeFileSync(jobs[0].path, readFileSync(jobs[0].path).subarray(0, -9));
    await expect(read(jobs[0].path)).rejects.toMatchObject({
      code: 'CORRUPT',
      path: jobs[0].path,
      message: expect.stringMatching(/cut short/),
    });
  });

  test('Parquet rows become Examples with their bytes, integers and lists of structs', async () => {
    const [path, out] = [tempPath('a.parquet'), tempPath()];
    peer([{ job: 'parquet_write', path, only: ['id', 'blob', 'score', 'price', 'tokens', 'image', 'turns'] }]);
    await convert(path, out, { encode: 'example' });
    expect(cli(['cat', out, '--limit', '2', '--as', 'example']).stdout.split('\n', 2)).toEqual([
      '{"blob":[{"base64":"/wA="}],"id":[9223372036854775807],"image/bytes":[{"base64":"iQ=="}],"image/path":["a.png"],"price":["12345678901234567890.10"],' +
        '"score":[1],"tokens":[1,9007199254740993],"turns/n":[1,2],"turns/role":["user","bot"]}',
      '{"blob":["abc"],"id":[-9223372036854775808],"image#json":["{\\"bytes\\":null,\\"path\\":null}"],' +
        '"price":["-0.05"],"score":["NaN"],"tokens":[],"turns/n":[],"turns/role":[]}',
    ]);
  });
});
