import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeExample, decodeExamples, encodeExample, openReader } from '../../src/index.js';
import { range, writeFile } from '../support/helpers.js';

const description = {
  label: 'int32',
  tokens: 'int32[]',
  id: 'int64',
  n: 'int',
  x: 'float',
  v: 'float[]',
  text: 'string',
  raw: 'bytes[]',
  ok: 'bool',
  doc: 'json',
  maybe: 'int?',
  some: 'int64[]?',
};
const anyRow = fc.record({
  label: fc.integer(),
  tokens: fc.int32Array({ maxLength: 200, size: 'max' }),
  id: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  n: fc.maxSafeInteger(),
  x: fc.float(),
  v: fc.float32Array({ maxLength: 100, size: 'max' }),
  text: fc.string({ unit: 'grapheme' }),
  raw: fc.array(fc.uint8Array().map(Buffer.from)),
  ok: fc.boolean(),
  doc: fc.array(fc.record({ a: fc.oneof(fc.integer(), fc.string(), fc.constant(2n ** 64n)) })),
  maybe: fc.option(fc.nat(), { nil: undefined }),
  some: fc.option(fc.bigInt64Array({ minLength: 1, maxLength: 200, size: 'max' }), { nil: undefined }),
});

test('each column has the values that were encoded', () => {
  const property = fc.property(fc.array(anyRow), (rows) => {
    const records = rows.map((row) => encodeExample(row, description));
    const columns = decodeExamples(records, description);
    const at = (column, k) =>
      column.offsets ? column.values.slice(column.offsets[k], column.offsets[k + 1]) : column[k];
    for (const [k, row] of rows.entries()) {
      expect(decodeExample(records[k], description)).toEqual(row);
      expect(Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, at(column, k)]))).toEqual({
        ...row,
        some: row.some ?? new BigInt64Array(),
      });
    }
  });
  fc.assert(property, { seed: 17, numRuns: 100 });
});

test('it takes the arrays and the packed batches of a reader', async () => {
  const rows = range(5).map((label) => ({ label, tokens: range(100 * label, 16_000) }));
  await using reader = await openReader(await writeFile(rows.map((row) => encodeExample(row))));
  for (const batch of [await reader.getMany([3, 0, 1]), await reader.getPacked([3, 0, 1])]) {
    expect(decodeExamples(batch, { label: 'int32', tokens: 'int[]' })).toEqual({
      label: Int32Array.of(3, 0, 1),
      tokens: {
        values: Float64Array.from([...rows[3].tokens, ...rows[1].tokens]),
        offsets: Uint32Array.of(0, 300, 300, 400),
      },
    });
  }
});

test.each([
  [{ a: 2 ** 31 }, 'int32', /record 1: the feature "a" holds an integer past 2\^31. Describe it as 'int64'/],
  [{ a: [...range(200), -(2 ** 31) - 1, ...range(200)] }, 'int32[]', /record 1: .* past 2\^31/],
  [{ a: 2n ** 53n }, 'int', /record 1: .* past 2\^53/],
  [{ a: 2 }, 'bool', /record 1: .* holds 2, which is no boolean/],
  [{ a: 0.5 }, 'int32', /record 1: .* holds float values/],
  [{ a: [1, 2] }, 'int32', /record 1: .* holds 2 values/],
  [{ b: 1 }, 'int32[]', /record 1: the feature "a" is missing. The record has b/],
])('%o is refused as %s, with its place', (features, a, message) => {
  expect(() => decodeExamples([encodeExample({ a: 1 }), encodeExample(features)], { a })).toThrow(message);
});

test('what is no batch of Examples is refused', () => {
  expect(() => decodeExamples([Buffer.from('text')], {})).toThrow('record 0: this is not a tf.train.Example.');
  expect(() => decodeExamples(encodeExample({}), {})).toThrow(/takes an array of records or a packed batch/);
  expect(() => decodeExamples(['text'], {})).toThrow(TypeError);
  expect(() => decodeExamples({ bytes: Buffer.alloc(2), offsets: Uint32Array.of(0, 3) }, {})).toThrow(RangeError);
});

test('every typed array encodes as its values do', () => {
  for (const List of [Int8Array, Int16Array, Uint16Array, Int32Array, Uint32Array, BigInt64Array, BigUint64Array]) {
    const values = List.from(
      range(100, List.name.startsWith('BigU') ? 0 : -50).map(List.name.startsWith('Big') ? BigInt : Number),
    );
    expect([...decodeExample(encodeExample({ values })).values]).toEqual(Array.from(values, BigInt));
  }
  expect(() => encodeExample({ a: BigUint64Array.of(2n ** 63n) })).toThrow(RangeError);
});
