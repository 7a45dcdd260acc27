import { closeSync, openSync, truncateSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { addon, whyNoAddon } from '../../src/base/addon.js';
import { ByteBuilder } from '../../src/base/bytes.js';
import { crc32cTwin } from '../../src/checksum/crc32c.js';
import { highwayTwin } from '../../src/checksum/highway.js';
import { CODECS as BY_NAME } from '../../src/compress/codecs.js';
import { LIBRARIES } from '../../src/compress/libraries.js';
import { isChunkBoundary } from '../../src/container/blocks.js';
import { ChunkType, MAX_BATCH_BYTES, SIGNATURE } from '../../src/container/chunk.js';
import { openChunk } from '../../src/container/decode.js';
import { ChunkEncoder, chunkWithoutRecords, frame, frameTwin } from '../../src/container/encode.js';
import { blockCrcs } from '../../src/engine/block-crcs.js';
import { decodeSync } from '../../src/engine/decode.js';
import { encode } from '../../src/engine/encode.js';
import { addonForJobs, JobGroup, JobQueue } from '../../src/engine/scheduler.js';
import { CODECS, noise, range, sampleRecords, tempPath } from '../support/helpers.js';

const jobs = new JobGroup(new JobQueue('auto'));

test('the addon is loaded', () => expect(whyNoAddon).toBeUndefined());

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
    const [records, compression] = [
      { bytes: noise(offsets.at(-1)), offsets },
      { codec, level: 1 },
    ];
    const encoder = new ChunkEncoder(compression);
    for (let first = 0; first < sizes.length; first += groupSize)
      encoder.add(records, first, Math.min(sizes.length, first + groupSize));
    const chunks = encoder.finish();
    const position = block * 65_536 + offset;
    const { bytes, begins } = frame(position, chunks);
    const rows = [...begins].map((begin, i) => [
      0,
      i,
      chunks.rows[4 * i + 1],
      begin,
      begins[i + 1] ?? position + bytes.length,
      0,
      0,
      begin - position,
    ]);
    return { records, groupSize, compression, chunks, position, bytes, begins, plan: Float64Array.from(rows.flat()) };
  });

test('the signature is an empty chunk, framed at the start of a file', () => {
  const { bytes } = frame(0, chunkWithoutRecords(ChunkType.signature, new Uint8Array()));
  expect([...SIGNATURE]).toEqual([...bytes]);
});

test('frame and the encoding job agree with their twins, wherever the blocks fall', async () => {
  const property = fc.asyncProperty(layout, async ({ chunks, position, bytes, begins, ...job }) => {
    const out = Buffer.alloc(bytes.length, 0xaa);
    frameTwin(position, chunks.data, chunks.rows, out);
    const cursor = Float64Array.of(position);
    const encoded = await encode({ ...job, position: cursor, allocate: (size) => Buffer.alloc(size, 0xaa) }, jobs);
    expect([out.equals(bytes), out.equals(encoded.bytes), encoded.begins, cursor[0]]).toEqual([
      true,
      true,
      begins,
      position + out.length,
    ]);
  });
  await fc.assert(property, { seed: 2, numRuns: 300 });
});

function decodedBy(twin, slab, plan, budget) {
  const { bytes, offsets, faults, ...rest } = decodeSync({ plan, slab, twin, maxChunkBytes: 2 ** 30, budget });
  const reasons = faults.map(([index, { reason }]) => `${index} ${reason}`);
  return {
    chunks: rest.chunks,
    nextSize: rest.nextSize,
    reasons,
    ...(faults.length > 0 ? {} : { offsets, bytes: bytes.toString('base64') }),
  };
}

test('the decoding job agrees with its twin, on whole, damaged and malformed chunks, within any budget', () => {
  const faults = new Set();
  const budgets = fc.oneof(fc.constant(MAX_BATCH_BYTES), fc.nat(200_000));
  const property = fc.property(
    layout,
    fc.nat(3),
    fc.nat(),
    fc.nat(7),
    budgets,
    ({ records, chunks, position, bytes, plan }, mode, at, bit, budget) => {
      if (mode === 1) bytes[at % bytes.length] ^= 1 << bit;
      if (mode === 2) bytes[at % 40] ^= 1 << bit;
      if (mode === 3) chunks.data[at % Math.min(chunks.data.length, 20)] ^= 1 << bit;
      const input = mode === 3 ? frame(position, chunks).bytes : bytes;
      const native = decodedBy(undefined, input, plan, budget);
      expect(native).toEqual(decodedBy(openChunk, input, plan, budget));
      if (mode === 0 && budget === MAX_BATCH_BYTES)
        expect([native.offsets, native.bytes]).toEqual([records.offsets, records.bytes.toString('base64')]);
      for (const reason of native.reasons)
        faults.add(/block header|header fails|data fails|parts do|does not decode/.exec(reason)?.[0]);
    },
  );
  fc.assert(property, { seed: 3, numRuns: 600 });
  expect([...faults].filter(Boolean).length).toBe(5);
});

test('blockCrcs agrees with its twin, and survives a file that shrinks', async () => {
  const path = tempPath();
  writeFileSync(path, data);
  const fd = openSync(path);
  const mapping = addon.map(fd, data.length);
  for (const [begin, end] of [
    [0, 300_000],
    [65_536, 131_072],
    [262_144, 262_145],
  ]) {
    const blocks = range(Math.ceil((end - begin) / 65_536)).map((i) =>
      data.subarray(begin + i * 65_536, Math.min(end, begin + (i + 1) * 65_536)),
    );
    expect([...(await blockCrcs(mapping, begin, end, jobs))]).toEqual(blocks.map((block) => crc32cTwin(block, 0)));
  }
  truncateSync(path, 10);
  expect(await blockCrcs(mapping, 0, 300_000, jobs)).toBeUndefined();
  addon.unmap(mapping);
  closeSync(fd);
});

const text = Buffer.concat(sampleRecords(2000));

test.each([
  ['zstd', [-5, 1, 3, 9], [undefined, 10, 20, 31]],
  ['snappy', [0], [undefined]],
  ['brotli', [0, 1, 2, 6], [undefined, 10, 25, 30]],
])('%s gives the bytes that its library gives, and refuses the same streams', (name, levels, windowLogs) => {
  const run = fc
    .tuple(
      fc.constantFrom(data, text),
      fc.nat(3000),
      fc.oneof({ weight: 30, arbitrary: fc.integer({ min: 1, max: 300 }) }, fc.integer({ min: 1, max: 40_000 })),
      fc.nat(9),
    )
    .map(([from, at, size, times]) => Buffer.alloc(size * times, from.subarray(at, at + size)));
  const settings = fc.record({ level: fc.constantFrom(...levels), windowLog: fc.constantFrom(...windowLogs) });
  const sides = [BY_NAME[name], LIBRARIES[name]];
  const decoded = (input, size) =>
    sides.map((side) => {
      const out = Buffer.alloc(size);
      try {
        side.decompress(input, out);
        return out.toString('base64');
      } catch {
        return 'refused';
      }
    });
  const property = fc.property(fc.array(run), settings, fc.nat(), fc.nat(7), (runs, compression, at, bit) => {
    const bytes = Buffer.concat(runs);
    const [input, twinInput] = sides.map((side) => {
      const out = new ByteBuilder();
      side.compress(bytes, out, compression);
      return Buffer.from(out.filled());
    });
    expect(input.equals(twinInput)).toBe(true);
    expect(decoded(input, bytes.length)).toEqual(Array(2).fill(bytes.toString('base64')));
    expect([...decoded(input, bytes.length + 1), ...decoded(input.subarray(0, -1), bytes.length)]).toEqual(
      Array(4).fill('refused'),
    );
    input[at % input.length] ^= 1 << bit;
    expect(new Set(decoded(input, bytes.length)).size).toBe(1);
  });
  expect(sides[0].isNative).toBe(true);
  fc.assert(property, { seed: 8, numRuns: 400 });
});

test('the kernels refuse arguments that do not fit', async () => {
  const bytes = new Uint8Array(100);
  expect(() => addonForJobs().decode({}, 0, 0, 0, 1, 'text', bytes, 1, 1, 2)).toThrow(TypeError);
  expect(() => addon.frame(64, bytes, Float64Array.of(0x72, 1, 1, 101), bytes)).toThrow(RangeError);
  expect(() => addon.compress(0x7a, 3, 0, bytes, bytes)).toThrow(TypeError);
  for (const offsets of [[0], [0, 101], [5, 4]]) {
    const job = {
      records: { bytes, offsets: Uint32Array.from(offsets) },
      groupSize: 1,
      compression: { codec: 'zstd', level: 1 },
    };
    await expect(encode({ ...job, position: Float64Array.of(64), allocate: Buffer.alloc }, jobs)).rejects.toThrow(
      TypeError,
    );
  }
  for (const [begin, end, mapping, at] of [
    [64, 200, 0, 0],
    [64, 150, 0, 60],
    [-1, 50, 0, 0],
    [64, Number.NaN, 0, 0],
    [64, 150, 0, 2 ** 70],
    [64, 150, 987_654, 0],
  ]) {
    expect(decodedBy(undefined, bytes, Float64Array.of(0, 0, 1, begin, end, 0, mapping, at), 99).reasons).toEqual([
      expect.stringContaining('does not fit the place'),
    ]);
    if (mapping === 0 && at === 0 && begin >= 0 && end >= 0)
      expect(addon.readChunk(bytes, begin, end, 99, bytes, 1)).toBe(-1);
  }
});
