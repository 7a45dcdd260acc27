import { closeSync, openSync, truncateSync, writeFileSync } from 'node:fs';
import { brotliCompressSync, brotliDecompressSync } from 'node:zlib';
import fc from 'fast-check';
import { compressSync, uncompressSync } from 'snappy';
import { describe, expect, test } from 'vitest';
import { absence, addon } from '../../src/base/addon.js';
import { crc32cTwin } from '../../src/checksum/crc32c-twin.js';
import { highwayTwin } from '../../src/checksum/highway-twin.js';
import { isChunkBoundary } from '../../src/format/blocks.js';
import { encodeBatch } from '../../src/format/encode.js';
import { frame, frameTwin } from '../../src/format/frame.js';
import { FAULTS, FOUND_WIDTH, unframeTwin, VALUES_END } from '../../src/format/unframe.js';
import { blockCrcs } from '../../src/parallel/block-crcs.js';
import { CODECS, noise, range, tempPath } from '../support/helpers.js';

test('the addon is loaded', () => expect(absence).toBeUndefined());

const data = noise(300_000);
const lengths = [...range(1100), 12_287, 12_288, 12_289, 65_535, 65_536, 65_537, 299_000];

describe.each(Object.entries(addon?.highway ?? {}))('HighwayHash, %s', (_, kernel) => {
  test('agrees with its twin', () => {
    const hash = (run, bytes) => {
      const out = Buffer.alloc(8);
      run(bytes, out);
      return out.toString('hex');
    };
    const inputs = lengths.map((length, i) => data.subarray(i % 33, (i % 33) + length));
    expect(inputs.map((bytes) => hash(kernel, bytes))).toEqual(inputs.map((bytes) => hash(highwayTwin, bytes)));
  });
});

describe.each(Object.entries(addon?.crc32c ?? {}))('CRC32C, %s', (_, kernel) => {
  test('agrees with its twin at every short length and alignment', () => {
    for (const offset of range(64)) {
      const seedOf = (length) => data.readUInt32LE(length % 999);
      const crcs = (run) => lengths.map((length) => run(data.subarray(offset, offset + length), seedOf(length)));
      expect(crcs(kernel)).toEqual(crcs(crc32cTwin));
    }
  });
});

const layout = fc
  .record({
    block: fc.constantFrom(0, 1, 2 ** 15 - 1, 2 ** 16 - 1, 2 ** 30),
    offset: fc.oneof(fc.constant(0), fc.nat(65_535), fc.integer({ min: 65_300, max: 65_535 })).filter(isChunkBoundary),
    sizes: fc.oneof(
      fc.array(fc.oneof(fc.nat(60), fc.nat(60), fc.nat(140_000)), { minLength: 1 }),
      fc.integer({ min: 1, max: 900 }).map((n) => Array(n).fill(0)),
    ),
    groupSize: fc.constantFrom(1, 1, 3, 500),
    codec: fc.constantFrom(...CODECS),
  })
  .map(({ block, offset, sizes, groupSize, codec }) => {
    const offsets = new Uint32Array(sizes.length + 1);
    for (const [i, size] of sizes.entries()) offsets[i + 1] = offsets[i] + size;
    const chunks = encodeBatch({ bytes: noise(offsets.at(-1)), offsets }, groupSize, { codec, level: 1 });
    const position = block * 65_536 + offset;
    const begins = [];
    const bytes = frame(position, chunks, (begin) => begins.push(begin));
    const plan = Float64Array.from(
      begins.flatMap((begin, i) => [i, begin, begins[i + 1] ?? position + bytes.length, begin - position]),
    );
    return { chunks, position, bytes, plan };
  });

test('frame agrees with its twin', () => {
  const property = fc.property(layout, ({ chunks, position, bytes }) => {
    const out = Buffer.alloc(bytes.length, 0xaa);
    frameTwin(position, chunks.heads, chunks.bodies, chunks.rows, out);
    expect(out.equals(bytes)).toBe(true);
  });
  fc.assert(property, { seed: 2, numRuns: 300 });
});

function unframeWith(kernel, bytes, plan) {
  const out = Buffer.alloc(bytes.length);
  const found = new Float64Array((plan.length / 4) * FOUND_WIDTH);
  const result = kernel(bytes, plan, out, found);
  const rows = [...found.subarray(0, Math.floor(result / FAULTS) * FOUND_WIDTH)];
  return { result, rows, out: out.toString('base64', 0, rows.at(VALUES_END - FOUND_WIDTH) ?? 0) };
}

test('unframe agrees with its twin, on whole, damaged and malformed chunks', () => {
  const faults = new Set();
  const property = fc.property(
    layout,
    fc.nat(3),
    fc.nat(),
    fc.nat(7),
    ({ chunks, position, bytes, plan }, mode, at, bit) => {
      let input = bytes;
      if (mode === 1) bytes[at % bytes.length] ^= 1 << bit;
      if (mode === 2) bytes[at % 40] ^= 1 << bit;
      if (mode === 3) {
        chunks.heads[at % Math.min(chunks.heads.length, 20)] ^= 1 << bit;
        input = frame(position, chunks);
      }
      const native = unframeWith(addon.unframe, input, plan);
      expect(native).toEqual(unframeWith(unframeTwin, input, plan));
      if (mode === 0) expect(native.result).toBe((plan.length / 4) * FAULTS);
      faults.add(native.result % FAULTS);
    },
  );
  fc.assert(property, { seed: 3, numRuns: 600 });
  expect([...faults].sort()).toEqual([0, 2, 3, 4, 6]);
});

test('blockCrcs agrees with its twin, and survives a file that shrinks', () => {
  const path = tempPath();
  writeFileSync(path, data);
  const fd = openSync(path);
  const mapping = addon.map(fd, data.length);
  for (const [begin, end] of [
    [0, 300_000],
    [65_536, 131_072],
    [262_144, 262_145],
    [0, 0],
  ]) {
    const out = new Uint32Array(Math.ceil((end - begin) / 65_536));
    expect([addon.blockCrcs(mapping, begin, end, out), out]).toEqual([1, blockCrcs({ fd, mapping: 0 }, begin, end)]);
  }
  truncateSync(path, 10);
  expect(() => blockCrcs({ fd, mapping }, 0, 300_000)).toThrow(/shortened/);
  addon.unmap(mapping);
  closeSync(fd);
});

test.each([
  ['decodeSnappy', compressSync, (input) => uncompressSync(input)],
  ['decodeBrotli', (bytes) => brotliCompressSync(bytes, { params: { 1: 4 } }), brotliDecompressSync],
])('%s agrees with its twin, on whole and damaged streams', (kernel, compress, twin) => {
  const run = fc
    .tuple(fc.nat(3000), fc.integer({ min: 1, max: 300 }), fc.nat(9))
    .map(([at, size, times]) => Buffer.alloc(size * times, data.subarray(at, at + size)));
  const property = fc.property(fc.array(run), fc.nat(), fc.nat(7), (runs, at, bit) => {
    const bytes = Buffer.concat(runs);
    const [input, out] = [Buffer.from(compress(bytes)), Buffer.alloc(bytes.length)];
    expect([addon[kernel](input, out), out.equals(bytes)]).toEqual([1, true]);
    expect([addon[kernel](input, Buffer.alloc(bytes.length + 1)), addon[kernel](input.subarray(0, -1), out)]).toEqual([
      0, 0,
    ]);
    input[at % input.length] ^= 1 << bit;
    if (addon[kernel](input, out)) expect(out.equals(twin(input))).toBe(true);
  });
  fc.assert(property, { seed: 8, numRuns: 500 });
});

test('the kernels refuse arguments that do not fit', () => {
  const [bytes, found] = [new Uint8Array(100), new Float64Array(FOUND_WIDTH)];
  expect(() => addon.unframe('text', new Float64Array(4), bytes, found)).toThrow(TypeError);
  expect(() => addon.unframe(bytes, new Float64Array(8), bytes, found)).toThrow(TypeError);
  expect(() => addon.frame(64, bytes, bytes, Float64Array.of(0x72, 1, 1, 101, 0), bytes)).toThrow(RangeError);
  for (const row of [
    [0, 64, 200, 0],
    [0, 64, 150, 60],
    [0, -1, 50, 0],
    [0, 64, Number.NaN, 0],
    [0, 64, 150, 2 ** 70],
  ]) {
    expect(addon.unframe(bytes, Float64Array.from(row), bytes, found)).toBe(1);
  }
  expect(addon.unframe(987_654, Float64Array.of(0, 64, 150, 64), bytes, found)).toBe(1);
});
