// The stored description of the fields: who keeps it, and what it drives.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import {
  convert,
  createWriter,
  decodeExample,
  encodeExample,
  inspect,
  merge,
  openDataset,
  openKeyIndex,
  openReader,
  recover,
  verify,
} from '../../src/index.js';
import { CLI, cli, failure, range, readAll, run, saved, tempPath, writeFile } from '../support/helpers.js';
import { needsShared, SHARED } from '../support/needs.js';
import { jsonl, pack, unpack, withWarnings } from '../support/rows.js';

const ROWS = range(40).map(
  (id) =>
    `{"id":${id},"ok":${id % 2 === 0},"meta":{"lang":"${id % 4 ? 'en' : 'de'}"},"x":0.${id}1,"any":${id % 2 ? id : `"k${id}"`}}`,
);
const FEATURES = { id: 'int64', ok: 'bool', 'meta/lang': 'string', x: 'float', any: 'json' };
const featuresOf = async (path) => (await inspect(path)).features;
const examples = (rows) => writeFile(rows.map((row) => encodeExample(row)));

test('a reader, a dataset and info show it', async () => {
  const { path } = await pack(ROWS);
  await using reader = await openReader(path);
  await using data = await openDataset([path, path]);
  expect([reader.features, data.slice(1).features]).toEqual([FEATURES, FEATURES]);
  expect(decodeExample(await reader.get(2), reader.features)).toEqual({
    id: 2n,
    ok: true,
    'meta/lang': 'en',
    x: Math.fround(0.21),
    any: 'k2',
  });
  expect(cli(['info', path]).stdout).toMatch(/feature +meta\/lang: string\n/);
  expect(reader.metadata).toEqual({});
  expect(await verify(path, { deep: true })).toMatchObject({ ok: true });
  await using plain = await openReader(await examples([{ a: 1 }]));
  expect(plain.features).toBeUndefined();
});

describe('it is kept', () => {
  test.each([{ shards: 3 }, { shardSize: 2000 }, { shards: 2, groupSize: 7 }])(
    'by every shard of %o',
    async (options) => {
      const { result } = await withWarnings(() => convert(jsonl(ROWS), tempPath(), { encode: 'example', ...options }));
      expect(await Promise.all(result.shards.map(featuresOf))).toEqual(result.shards.map(() => FEATURES));
      expect(result.shards.length).toBeGreaterThan(1);
      expect(await unpack(result.shards)).toEqual(ROWS);
    },
  );

  test('by convert, merge, sample and the append of a writer', async () => {
    const { path, records } = await pack(ROWS);
    const outs = range(4).map(() => tempPath());
    await convert(path, outs[0], { groupSize: 8 });
    await merge([path, outs[0]], outs[1]);
    cli(['sample', path, '-n', '5', '-o', outs[2]]);
    cli(['sample', saved('a.gz', gzipSync(readFileSync(path))), '-n', '5', '-o', outs[3]]);
    const writer = await createWriter(path, { append: true });
    await writer.write(records[0]);
    await writer.close();
    for (const out of [...outs, path]) expect(await featuresOf(out)).toEqual(FEATURES);
    expect(await unpack(path)).toEqual([...ROWS, ROWS[0]]);
  });

  test.each([
    ['cut short', (bytes) => bytes.subarray(0, 2000)],
    ['without its start', (bytes) => bytes.fill(0, 0, 600)],
    ['cut short, with a damaged preamble', (bytes) => bytes.fill(0, 110, 120).subarray(0, 2000)],
  ])('by the recovery of a file %s', async (_, spoil) => {
    const [{ path }, out] = [await pack(ROWS), tempPath()];
    await recover(saved('damaged.array_record', spoil(readFileSync(path))), out);
    expect(await featuresOf(out)).toEqual(FEATURES);
    expect(await unpack(out)).toContain(ROWS[8]);
  });

  test('while one copy is whole, and its loss is reported', async () => {
    const { path } = await pack(ROWS);
    const bytes = readFileSync(path);
    bytes[bytes.lastIndexOf('"fields"')] ^= 1;
    writeFileSync(path, bytes);
    expect(await featuresOf(path)).toEqual(FEATURES);
    bytes[bytes.indexOf('"fields"')] ^= 1;
    writeFileSync(path, bytes);
    const { result, warnings } = await withWarnings(() => unpack(path));
    expect(result.length).toBe(40);
    expect(warnings[0]).toMatch(/description of its fields is damaged/);
  });

  test('for rows from a pipe, where an ArrayRecord output is warned of', async () => {
    const input = readFileSync((await pack(ROWS)).path);
    expect(cli(['convert', '-', '-o', '-', '--to', 'jsonl'], { input }).stdout).toBe(`${ROWS.join('\n')}\n`);
    expect(cli(['convert', '-', '-o', tempPath()], { input }).stderr).toMatch(/description .* is not kept/);
  });
});

describe('an append', () => {
  test("uses the file's types, and may add fields", async () => {
    const { path } = await pack(['{"score":0.5,"n":1,"any":[[1]],"t":"a"}']);
    const {
      examples: all,
      features,
      warnings,
    } = await pack(['{"score":1,"n":2.0,"any":3,"t":"NaN","more":true}'], { append: true }, path);
    expect(all[1]).toMatchObject({ score: Float32Array.of(1), n: BigInt64Array.of(2n), any: [Buffer.from('3')] });
    expect({ features, warnings }).toEqual({
      features: { score: 'float', n: 'int64', any: 'json', t: 'string', more: 'bool?' },
      warnings: [],
    });
    expect(await unpack(path)).toEqual([
      '{"score":0.5,"n":1,"any":[[1]],"t":"a"}',
      '{"score":1.0,"n":2,"any":3,"t":"NaN","more":true}',
    ]);
  });

  test('takes the types of a file without a description from its records', async () => {
    const path = await examples([{ score: 0.5, 'm/ok': 1, n: 5, old: 'x' }]);
    await pack(['{"score":1,"m":{"ok":false},"n":2.0}'], { append: true }, path);
    expect(await unpack(path)).toEqual([
      '{"score":0.5,"m":{"ok":true},"n":5,"old":"x"}',
      '{"score":1.0,"m":{"ok":false},"n":2}',
    ]);
  });

  test('of records that do not fit the description loses none of their values', async () => {
    const { path } = await pack(['{"ok":true,"l":[{"a":1,"b":2}]}']);
    const writer = await createWriter(path, { append: true });
    await writer.write(encodeExample({ ok: [2, 1], 'l/a': [1, 2], 'l/b': 3, other: 'x' }));
    await writer.close();
    expect((await unpack(path))[1]).toBe('{"ok":[2,true],"l/a":[1,2],"l/b":3,"other":"x"}');
  });
});

describe('a conflict names the field and both types', () => {
  test.each([
    ['1', '0.5', /"m\/a" is int64 in .*file\.array_record, and float in .*rows\.jsonl, line 2\./],
    ['"x"', '1', /is string in .*, and int64 in /],
    ['true', '2', /is bool in .*, and int64 in /],
    ['1', '[1,2]', /is int64 in .*, and int64\[\] in /],
    ['{"b":1}', '"x"', /is an object in .*, and string in /],
    ['[{"b":1}]', '[{"b":1},{}]', /is a list of objects in .*, and one whose objects differ in /],
  ])('for an append of %s and %s, which leaves the file as it was', async (first, second, message) => {
    const { path } = await pack([`{"m":{"a":${first}}}`]);
    const [before, added] = [readFileSync(path), jsonl(['{"m":{"a":null}}', `{"m":{"a":${second}}}`])];
    expect(await failure(pack(added, { append: true }, path))).toMatchObject({
      code: 'BAD_INPUT',
      message: expect.stringMatching(message),
    });
    expect(readFileSync(path).equals(before)).toBe(true);
    const joined = tempPath();
    await withWarnings(() => convert([path, added], joined, { encode: 'example' }));
    expect((await unpack(joined)).map((line) => JSON.parse(line).m.a ?? null)).toEqual(
      [first, 'null', second].map((text) => JSON.parse(text)),
    );
  });

  test('for merge, convert and sample, also where one file has no description', async () => {
    const [whole, fraction, undescribed] = [
      (await pack(['{"a":1}'])).path,
      (await pack(['{"a":0.5}'])).path,
      await examples([{ a: 0.5 }]),
    ];
    for (const other of [fraction, undescribed]) {
      for (const work of [
        () => merge([whole, other], tempPath()),
        () => convert([whole, other], tempPath()),
        () => convert(other, whole, { append: true }),
      ])
        expect((await failure(work())).message).toMatch(/"a" is (int64|float) in .*, and (int64|float) in /);
    }
    expect((await failure(pack(['{"a":"x"}'], { append: true }, undescribed))).message).toMatch(
      /"a" is float in .*, and string in /,
    );
    expect(cli(['sample', whole, fraction, '-n', '1', '-o', tempPath()])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/"a" is int64/),
    });
    await using data = await openDataset([whole, fraction]);
    expect((await data.stratifiedSample(2, { by: 'a' })).length).toBe(2);
    expect(() => data.features).toThrow(/"a" is int64/);
  });
});

describe('names of fields', () => {
  test.each(['meta.lang', 'meta/lang', 'ok', 'any', 'x'])(
    '%s draws the same sample from JSON rows and from Examples',
    async (by) => {
      const draws = [];
      for (const path of [await writeFile(ROWS), (await pack(ROWS)).path]) {
        await using data = await openDataset(path);
        const sample = await data.stratifiedSample(10, { by, seed: 3 });
        draws.push(range(10).map((i) => sample.sourceIndex(i)));
      }
      expect(draws[1]).toEqual(draws[0]);
    },
  );

  test.each([
    ['meta.lang', ['de'], 10],
    ['ok', [true, 1], 20],
    ['x', [0.21, Math.fround(0.21)], 1],
    ['any', ['k2', 3], 1],
  ])('an Example is found by %s, as its row spelled it', async (key, values, count) => {
    await using data = await openDataset((await pack(ROWS)).path);
    await using index = await openKeyIndex(data, { key });
    for (const value of values) expect((await index.getAll(value)).length).toBe(count);
    expect(await index.getFeature(values[0], 'meta.lang')).toEqual([expect.any(Buffer)]);
  });

  test('an exact key wins, and then plain nesting', async () => {
    const path = await writeFile(['{"a/b":1,"a":{"b":2}}', '{"a":{"b":2},"a.b":3}', '{"a/b":1}']);
    expect(cli(['cat', path, '--field', 'a.b']).stdout).toBe('2\n3\n1\n');
  });

  test('a name leads through lists, and into JSON text', async () => {
    const rows = ['{"turns":[{"role":"user"},{"role":"tool","id":"c1"}]}', '{"turns":[{"role":"user"}]}'];
    for (const path of [await writeFile(rows), (await pack(rows)).path]) {
      expect(cli(['get', path, '--key', 'turns/role', 'tool', '--field', 'turns.1.id']).stdout).toBe('c1\n');
      expect(cli(['cat', path, '--field', 'turns.role']).stdout).toBe('["user","tool"]\n["user"]\n');
    }
  });

  test.each([
    ['get', '--key', 'lang', 'en'],
    ['sample', '-n', '1', '--by', 'lang'],
    ['cat', '--field', 'lang'],
    ['get', '0', '--field', 'lang'],
  ])('%s %s lists the fields for an unknown one', async (command, ...flags) => {
    for (const path of [await writeFile(ROWS), (await pack(ROWS)).path])
      expect(cli([command, path, ...flags])).toMatchObject({
        status: 1,
        stdout: '',
        stderr: expect.stringMatching(/The fields are id, ok, meta.lang, x, any\./),
      });
  });
});

describe('Examples as rows', () => {
  const image = Buffer.from('89504e470d0a1a0aff00', 'hex');
  const undescribed = [
    { id: 2n ** 62n, v: Float32Array.of(1), text: 'é', 'img/data': 'a' },
    { id: 1, v: [0.1, 2], 'img/data': image },
  ];
  const lines = [
    '{"id":4611686018427387904,"img/data":{"base64":"YQ=="},"text":"é","v":[1.0]}',
    `{"id":1,"img/data":{"base64":"${image.toString('base64')}"},"text":null,"v":[0.1,2.0]}`,
  ];

  test('without a description, all rows have one shape, also from a pipe', async () => {
    const [path, stream] = [await examples(undescribed), tempPath('a.tfrecord')];
    expect(await unpack(path)).toEqual(lines);
    expect((await unpack(path, 'a.json')).join('')).toBe(`[${lines}]`);
    await convert(path, stream);
    expect(cli(['convert', '-', '-o', '-', '--to', 'jsonl'], { input: readFileSync(stream) }).stdout).toBe(
      `${lines.join('\n')}\n`,
    );
    expect((await pack(jsonl(lines))).records).toEqual(await readAll(path));
  });

  test('a feature that an earlier append gave two kinds gets one when it is encoded again', async () => {
    const path = await writeFile([encodeExample({ a: 1 }), encodeExample({ a: 0.5 }), new Uint8Array()]);
    expect(await unpack(path)).toEqual(['{"a":1}', '{"a":0.5}', '{"a":null}']);
    expect((await pack(path)).examples).toEqual([{ a: Float32Array.of(1) }, { a: Float32Array.of(0.5) }, {}]);
  });

  test('a sample takes its shape from the records that are written', async () => {
    const path = await examples(range(30).map((id) => ({ id, v: id === 0 ? [1, 2] : 7 })));
    const out = tempPath('a.csv');
    cli(['sample', path, '-n', '2', '--seed', '1', '-o', out]);
    expect(readFileSync(out, 'utf8')).toMatch(/^id,v\n\d+,7\n\d+,7\n$/);
  });

  test('CSV has a column for each top-level field of any input, and JSON for what is nested', async () => {
    const inputs = [(await pack(['{"a":{"b":true},"t":"x,y"}', '{"l":[1.5,2]}'])).path, await examples([{ n: 1 }])];
    expect(await unpack(inputs, 'a.csv')).toEqual(['a,t,l,n', '"{""b"":true}","x,y",,', ',,"[1.5,2.0]",', ',,,1']);
  });

  test('--field writes an image as it is, and counts the records that lack it', async () => {
    for (const path of [await examples(undescribed), (await pack(lines)).path, await writeFile(lines)]) {
      for (const style of [[], ['--as', 'raw']]) {
        const out = tempPath('a.png');
        run('sh', [
          '-c',
          'out=$1; shift; "$@" > "$out"',
          'sh',
          out,
          process.execPath,
          CLI,
          'get',
          path,
          '1',
          '--field',
          'img.data',
          ...style,
        ]);
        expect(readFileSync(out)).toEqual(image);
      }
      expect(cli(['cat', path, '--field', 'text'])).toMatchObject({
        stdout: 'é\n\n',
        stderr: expect.stringMatching(/"text" in 1 record/),
      });
    }
  });
});

needsShared()('C4', () => {
  test('comes back as rows of text', async () => {
    const rows = (await unpack(join(SHARED, 'arrayrecord/c4-validation.array_record-*'))).map((line) =>
      JSON.parse(line),
    );
    expect(rows.length).toBe(200);
    expect(
      new Set(rows.map((row) => `${Object.keys(row)} ${Object.values(row).map((value) => typeof value)}`)),
    ).toEqual(new Set(['content-length,content-type,text,timestamp,url string,string,string,string,string']));
  });
});
