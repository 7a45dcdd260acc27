// Compares the addon's Example parser with its twin, and both with protobufjs, on records that are whole and spoiled.
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import protobuf from 'protobufjs';
import { ArrayRecordError, decodeExample, encodeExample } from '#internal/index.js';
import { parseColumns, parseNatively } from '#internal/rows/decode-examples.js';
import { parseTypes } from '#internal/rows/features.js';
import { below, kernels, pick, rounds } from './support.mjs';

const Example = protobuf
  .loadSync(fileURLToPath(new URL('../../spec/example.proto', import.meta.url)))
  .lookupType('Example');
const times = (count, make) => Array.from({ length: count }, make);
const length = () => pick([0, 1, 1, 1, 2, below(40), below(300)]);
const integer = (bits) =>
  BigInt.asIntN(64, BigInt(`0b0${times(below(bits + 1), () => below(2)).join('')}`) * (below(30) ? 1n : -1n));

function varint(value) {
  const bytes = [];
  let rest = BigInt.asUintN(64, BigInt(value));
  for (; rest >= 128n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return [...bytes, Number(rest)];
}
const field = (tag, bytes) => [tag, ...varint(bytes.length), ...bytes];

/** Numbers come in packed runs and one by one, in any mix. */
function numbers(values, singleTag) {
  const bytes = [];
  while (values.length > 0)
    bytes.push(
      ...(below(4)
        ? field(0x0a, values.splice(0, below(4) ? values.length : below(5)).flat())
        : [singleTag, ...values.shift()]),
    );
  return bytes;
}

const LISTS = {
  b: (count) =>
    field(
      0x0a,
      times(count % 9, () =>
        field(
          0x0a,
          times(below(9), () => below(256)),
        ),
      ).flat(),
    ),
  f: (count) =>
    field(
      0x12,
      numbers(
        times(count, () => [...new Uint8Array(Float32Array.of(below(1e6) / 7).buffer)]),
        0x0d,
      ),
    ),
  i: (count, bits) =>
    field(
      0x1a,
      numbers(
        times(count, () => varint(integer(bits))),
        0x08,
      ),
    ),
};

function example(counts, bits) {
  const pairs = ['b', 'f', 'i', 'ié', 'i'].flatMap((name) => {
    const parts = [field(0x0a, [...Buffer.from(name)]), field(0x12, below(50) ? LISTS[name[0]](counts(), bits) : [])];
    return below(20) ? [field(0x0a, (below(5) ? parts : parts.reverse()).flat())] : [];
  });
  return Buffer.from([...field(0x0a, pairs.splice(0, below(8)).flat()), ...field(0x0a, pairs.flat())]);
}

function spoil(record) {
  const at = below(record.length);
  if (below(5) === 0) return record.subarray(0, at);
  return record.fill(
    pick([0x80, 0xff, 0x0a, 0x12, 0x1a, 0x08, 0x0d, 0, below(256)]),
    at,
    Math.min(record.length, at + pick([1, 1, 1, 12, 80])),
  );
}

function orUndefined(work) {
  try {
    return work();
  } catch (error) {
    if (error instanceof ArrayRecordError) return undefined;
    throw error;
  }
}

function compareWithProtobufjs(record) {
  const lists = Example.decode(record).features.pairs.map(({ name, feature }) => [
    name,
    feature[feature.kind]?.value ?? [],
  ]);
  const ours = decodeExample(record);
  const asText = (entries) => new Map(entries.map(([name, values]) => [name, Array.from(values, String)]));
  assert.deepEqual(asText(Object.entries(ours)), asText(lists));
  assert.deepEqual(decodeExample(encodeExample(ours)), ours);
}

const counts = { accepted: 0, refused: 0 };
for (let round = 0; round < Number(rounds); round++) {
  const [isScalar, isSpoiled, bits] = [below(4) === 0, below(2) === 0, pick([7, 17, 28, 31, 32, 53, 54, 64])];
  const records = times(below(4), () => example(isScalar ? () => 1 : length, bits));
  for (const record of records) compareWithProtobufjs(record);
  if (isSpoiled && records.length > 0) records.push(spoil(records.pop()));
  const suffix = () => (isScalar ? pick(['', '?']) : pick(['[]', '[]?', '[]?']));
  const bases = { b: 'bytes', f: below(20) ? 'float' : 'int32', i: pick(['int', 'int32', 'int64']), ié: 'int64' };
  const types = parseTypes(
    Object.fromEntries(Object.entries(bases).flatMap(([name, base]) => (below(4) ? [[name, base + suffix()]] : []))),
  );
  let end = 0;
  const ranges = Uint32Array.from(
    records.flatMap((record) => {
      end += record.length;
      return [end - record.length, end];
    }),
  );
  // Its own allocation, so that a sanitizer sees a read past its end.
  const batch = { bytes: new Uint8Array(Buffer.concat(records)), ranges };
  const [twin, native] = [orUndefined(() => parseColumns(batch, types)), parseNatively(batch, types)];
  // The addon may leave a spoiled batch to the twin, but never gives another result.
  if (native || (!isSpoiled && kernels === 'native')) assert.deepEqual(native, twin);
  counts[twin ? 'accepted' : 'refused']++;
}
console.log(JSON.stringify({ kernels, ...counts }));
