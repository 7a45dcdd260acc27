import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  decodeExample,
  decodeExamples,
  decodeSequenceExample,
  encodeExample,
  encodeSequenceExample,
  openDataset,
} from '../../src/index.js';
import { cli, collect, ROOT, run, tempPath, writeFile } from '../support/helpers.js';
import { needsPython, needsShared, PYTHON, SHARED } from '../support/needs.js';
import { pack } from '../support/rows.js';

const extremes = BigInt64Array.of(-(2n ** 63n), -1n, 2n ** 63n - 1n);

test('any features come back as they went in', () => {
  const feature = fc.oneof(fc.array(fc.uint8Array().map(Buffer.from)), fc.bigInt64Array(), fc.float32Array());
  const property = fc.property(
    fc.dictionary(fc.oneof(fc.string({ unit: 'grapheme' }), fc.constant('__proto__')), feature),
    (features) => {
      expect(new Map(Object.entries(decodeExample(encodeExample(features))))).toEqual(
        new Map(Object.entries(features)),
      );
    },
  );
  fc.assert(property, { seed: 11, numRuns: 300 });
});

test('values that are not packed decode too', () => {
  const record = Buffer.from('0a1b0a0b0a016912061a04080108020a0c0a0166120712050d0000c03f', 'hex');
  expect(decodeExample(record)).toEqual({ i: BigInt64Array.of(1n, 2n), f: Float32Array.of(1.5) });
});

test('a description selects, checks and types', () => {
  const record = encodeExample({
    text: 'é',
    raw: Buffer.of(255),
    n: [1, true],
    big: 2n ** 60n,
    x: 0.5,
    none: [],
    gone: null,
  });
  expect(
    decodeExample(record, { text: 'string', n: 'int[]', big: 'bigint', x: 'float', none: 'float[]', gone: 'bytes?' }),
  ).toStrictEqual({ text: 'é', n: [1, 1], big: 2n ** 60n, x: 0.5, none: new Float32Array(), gone: undefined });
  for (const [description, message] of [
    [{ gone: 'int' }, /is missing. The record has big, n/],
    [{ x: 'int' }, /holds float/],
    [{ n: 'int' }, /holds 2 values/],
    [{ big: 'int' }, /past 2\^53/],
    [{ raw: 'string' }, /not UTF-8/],
    [{ x: 'double' }, /must be one of/],
  ]) {
    expect(() => decodeExample(record, description)).toThrow(message);
  }
  expect(decodeExample(encodeExample({ x: 1, other: 2 }, { x: 'float' }))).toEqual({ x: Float32Array.of(1) });
  for (const bad of [2n ** 63n, 2 ** 53, [1, 'a'], { a: 1 }, [1e39, 0.5]])
    expect(() => encodeExample({ bad })).toThrow(/"bad"/);
  expect(() => decodeExample(Buffer.from('some text'))).toThrow(/not a tf.train.Example/);
});

test('a SequenceExample prints as JSON', async () => {
  const path = await writeFile([encodeSequenceExample({ context: { id: 7 }, featureLists: { f: [[1, 2], 0.5] } })]);
  expect(cli(['cat', path, '--as', 'example']).stdout).toBe(
    '{"context":{"id":[7]},"featureLists":{"f":[[1,2],[0.5]]}}\n',
  );
});

needsShared()('C4', () => {
  test('decodes to its text', async () => {
    const data = await openDataset(join(SHARED, 'arrayrecord/c4-validation.array_record-*'));
    const pages = await collect(
      data.map((record) => decodeExample(record, { text: 'string', 'content-length': 'string' })),
    );
    expect(pages.length).toBe(200);
    expect(
      pages.filter(
        (page) => !/\w+ \w+/.test(page.text) || Buffer.byteLength(page.text) > Number(page['content-length']),
      ),
    ).toEqual([]);
  });
});

needsPython()('TensorFlow', () => {
  test('parses our Examples, and we parse its own', () => {
    const example = encodeExample({ text: ['a', ''], ids: extremes, scores: [0.5, -2], none: [] });
    const sequence = encodeSequenceExample({
      context: { id: 7 },
      featureLists: {
        frames: [
          [1, 2],
          [3.5, 4],
        ],
        words: ['hé', 'b'],
      },
    });
    const input = JSON.stringify({ example: example.toString('base64'), sequence: sequence.toString('base64') });
    const result = run(PYTHON, [join(ROOT, 'test/peers/tensorflow_peer.py')], { input });
    expect(result.status, result.stderr).toBe(0);
    const theirs = JSON.parse(result.stdout);
    expect(theirs).toMatchObject({
      parsed: { text: ["b'a'", "b''"], ids: [...extremes].map(String), scores: ['0.5', '-2.0'], none: [] },
      id: 7,
      frames: [
        [1, 2],
        [3.5, 4],
      ],
      words: ['hé', 'b'],
    });
    expect(decodeExample(Buffer.from(theirs.example, 'base64'))).toEqual({
      text: [Buffer.from('hé'), Buffer.alloc(0)],
      ids: extremes,
      scores: Float32Array.of(0.5, -2),
      none: [],
    });
    const description = { context: { id: 'int' }, featureLists: { frames: 'float[]' } };
    expect(decodeSequenceExample(Buffer.from(theirs.sequence, 'base64'), description)).toEqual({
      context: { id: 7 },
      featureLists: { frames: [Float32Array.of(1, 2), Float32Array.of(3.5, 4)] },
    });
  });

  test('it and decodeExamples read the same columns, from packed lists and others', () => {
    const result = run(PYTHON, [join(ROOT, 'test/peers/tensorflow_columns.py'), 'write']);
    expect(result.status, result.stderr).toBe(0);
    const { records, columns } = JSON.parse(result.stdout);
    const description = { ids: 'int64[]?', scores: 'float[]?', words: 'string[]?' };
    const batch = records.map((record) => Buffer.from(record, 'base64'));
    const ours = Object.entries(decodeExamples(batch, description)).map(([name, { values, offsets }]) => [
      name,
      { values: Array.from(values, name === 'ids' ? String : (value) => value), offsets: [...offsets] },
    ]);
    expect(columns.ids.values.length).toBeGreaterThan(5000);
    expect(Object.fromEntries(ours)).toEqual(columns);
    const input = JSON.stringify(batch.map((record) => encodeExample(decodeExample(record)).toString('base64')));
    expect(
      JSON.parse(run(PYTHON, [join(ROOT, 'test/peers/tensorflow_columns.py'), 'read'], { input }).stdout).columns,
    ).toEqual(columns);
  });

  test("it parses every record of a file that was appended to with one spec, through Google's reader", async () => {
    const { path } = await pack(['{"scores":[0.5],"ids":[],"words":[]}']);
    await pack(['{"scores":[1],"ids":[123456789.0]}', '{"scores":[],"ids":[],"words":["é"]}'], { append: true }, path);
    const result = run(PYTHON, [join(ROOT, 'test/peers/tensorflow_columns.py'), 'open', path]);
    expect(result.status, result.stderr).toBe(0);
    expect(JSON.parse(result.stdout).columns).toEqual({
      scores: { values: [0.5, 1], offsets: [0, 1, 2, 2] },
      ids: { values: ['123456789'], offsets: [0, 0, 1, 1] },
      words: { values: ['é'], offsets: [0, 0, 0, 1] },
    });
  });

  test('the programs in examples/ run, and Python reads what they pack', () => {
    expect(run('npx', ['tsc', '-p', 'tsconfig.programs.json'], { cwd: ROOT })).toMatchObject({ status: 0, stdout: '' });
    const folder = dirname(tempPath());
    const program = (name) => run(process.execPath, [`out/examples/${name}.js`, folder], { cwd: ROOT }).stdout;
    const [, count] = /^Packed (\d+) lines/.exec(program('pack-corpus'));
    expect(program('evaluation-set')).toMatch(
      /by stars: {"1":100,"2":100,"3":100,"4":100,"5":100}\n[\s\S]*rate of random reads/,
    );
    expect([program('training-loop'), program('training-loop')].join('')).toMatch(
      /^Step 20: 640 records.*\nStep 40: 1280 records/,
    );
    expect(JSON.parse(readFileSync(join(folder, 'checkpoint.json'), 'utf8')).state.taken).toEqual([1280]);
    expect(run(PYTHON, ['examples/read_in_python.py', folder], { cwd: ROOT }).stdout).toBe(
      `Grain read ${count} distinct records.\ntf.data parsed ${count} records.\n`,
    );
  });
});
