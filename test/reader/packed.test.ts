// getInto, getPacked and packedBatches, on every kind of reader.
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { openDataset, openReader, releasePacked, writeRecords } from '../../src/index.js';
import { flip, inData, partsOf } from '../support/craft.js';
import {
  collect,
  expectRecords,
  failure,
  noise,
  range,
  sampleRecords,
  tempPath,
  writeFile,
} from '../support/helpers.js';

const records = [
  ...sampleRecords(1500, 1200),
  Buffer.alloc(0),
  noise(200_000),
  Buffer.alloc(700_000, 'ab'),
  ...sampleRecords(497),
];
const path = await writeFile(records);
const tfrecord = tempPath('a.tfrecord');
await writeRecords(tfrecord, records.slice(900, 1000));

function unpack({ bytes, offsets }) {
  expect([
    Buffer.isBuffer(bytes),
    offsets.constructor.name,
    offsets[0],
    offsets.at(-1),
    bytes.buffer.byteLength,
  ]).toEqual([true, 'Uint32Array', 0, bytes.length, bytes.length]);
  return Array.from(offsets.subarray(1), (end, i) => bytes.subarray(offsets[i], end));
}

const mixed = async () => [
  { path: await writeFile(records, { groupSize: 7 }), take: 900 },
  tfrecord,
  readFileSync(await writeFile(records.slice(1000, 1100), 'brotli')),
  { path: await writeFile(records, 'snappy,group_size:30'), skip: 1100 },
];

describe.each([
  ['a file', () => openReader(path)],
  ['groups', async () => openReader(await writeFile(records, 'uncompressed,group_size:9'))],
  ['memory', () => openReader(readFileSync(path))],
  ['shards', async () => openDataset(`${await writeFile(records, { shards: 5 })}@5`)],
  ['parts of files of all kinds', async () => openDataset(await mixed())],
  ['a slice', async () => (await openDataset(await mixed())).slice(3, -4)],
  ['a shuffle', async () => (await openDataset(`${await writeFile(records, { shards: 5 })}@5`)).shuffle()],
])('%s', async (_, open) => {
  const data = await open();
  const expected = range(data.length).map((i) => records[data.sourceIndex?.(i) ?? i]);
  const position = fc.nat(data.length - 1);

  test('getInto fills the front of its target, and nothing else', () => {
    const memory = Buffer.alloc(700_020);
    for (const [i, record] of expected.entries()) {
      const target = memory.fill(7, 0, record.length + 20).subarray(10);
      expect(data.getInto(i, target)).toBe(record.length);
      expect(
        memory
          .subarray(0, record.length + 20)
          .equals(Buffer.concat([Buffer.alloc(10, 7), record, Buffer.alloc(10, 7)])),
      ).toBe(true);
    }
  });

  test('a target that is too short is left alone, and the error gives the size', () => {
    const { length: size } = expected[5];
    const target = Buffer.alloc(size - 1, 7);
    expect(() => data.getInto(5, target)).toThrow(
      expect.objectContaining({ name: 'RangeError', size, message: expect.stringContaining(`${size} bytes`) }),
    );
    expect(target.equals(Buffer.alloc(size - 1, 7))).toBe(true);
    expect(data.getInto(5, new Uint8Array(new SharedArrayBuffer(size)))).toBe(size);
  });

  test('getPacked gives the records asked for', async () => {
    const property = fc.asyncProperty(fc.array(position, { size: 'large' }), async (positions) => {
      const twice = [...positions, ...positions.slice(0, 2)];
      expectRecords(
        unpack(await data.getPacked(twice)),
        twice.map((i) => expected[i]),
      );
    });
    await fc.assert(property, { seed: 1, numRuns: 30, examples: [[[]], [range(data.length)]] });
  });

  test('packedBatches gives any range in batches of any size, each in a buffer of its own', async () => {
    const sizes = fc.option(fc.integer({ min: 1, max: 700 }), { nil: undefined });
    const property = fc.asyncProperty(position, position, sizes, async (a, b, size) => {
      const [start, end] = [Math.min(a, b), Math.max(a, b)];
      const packed = await collect(data.packedBatches({ start, end, size }));
      const batches = packed.map(unpack);
      expectRecords(batches.flat(), expected.slice(start, end));
      expect(new Set(packed.map(({ bytes }) => bytes.buffer)).size).toBe(packed.length);
      if (size) expect(batches.slice(0, -1).filter((batch) => batch.length !== size)).toEqual([]);
    });
    await fc.assert(property, { seed: 2, numRuns: 30 });
  });

  test('a released batch is empty, and the others are untouched', async () => {
    const found = [];
    for await (const batch of data.packedBatches({ size: 100 })) {
      const views = unpack(batch);
      found.push(...views.map((view) => Buffer.from(view)));
      releasePacked(batch);
      releasePacked(batch);
      expect([batch.bytes.length, views[0].length]).toEqual([0, 0]);
    }
    releasePacked(await data.getPacked([3]));
    expectRecords([...found, await data.get(3)], [...expected, expected[3]]);
  });
});

test('a batch can be transferred', async () => {
  const batch = await (await openReader(path)).getPacked(range(300));
  const moved = structuredClone(batch, { transfer: [batch.bytes.buffer, batch.offsets.buffer] });
  expect([batch.bytes.length, Buffer.concat(records.slice(0, 300)).equals(moved.bytes)]).toEqual([0, true]);
});

test('damage fails each call, leaves the target alone, and can be skipped', async () => {
  const bytes = readFileSync(path);
  const reader = await openReader(flip(bytes, inData(partsOf(bytes).data[7], 9)));
  const target = Buffer.alloc(2000);
  expect(() => reader.getInto(7, target)).toThrow(expect.objectContaining({ code: 'CORRUPT', record: 7 }));
  expect(target.some(Boolean)).toBe(false);
  for (const read of [() => reader.getPacked([6, 7]), () => collect(reader.packedBatches())])
    expect(await failure(read())).toMatchObject({ code: 'CORRUPT', record: 7 });
  const lost = [];
  const batches = await collect(reader.packedBatches({ end: 20, onDamage: (damage) => lost.push(damage.firstRecord) }));
  expectRecords(batches.flatMap(unpack), records.slice(0, 20).toSpliced(7, 1));
  expect(lost).toEqual([7]);
});

test('misuse', async () => {
  const [reader, data] = [await openReader(path), await openDataset(path)];
  const target = Buffer.alloc(2000);
  for (const each of [reader, data]) {
    for (const wrong of [undefined, [], target.buffer, new Uint32Array(999)])
      expect(() => each.getInto(0, wrong)).toThrow(/takes a Uint8Array/);
    expect(() => each.getInto(2000, target)).toThrow(/0 to 1999/);
    expect((await failure(each.getPacked(3))).message).toMatch(/getPacked takes an array/);
    expect(() => each.packedBatches({ limit: 1 })).toThrow(/start, end, size/);
  }
  const mapped = data.map(String);
  expect(() => mapped.getInto(0, target)).toThrow(/before map/);
  expect(() => mapped.packedBatches()).toThrow(/before map/);
  expect(await failure(mapped.getPacked([0]))).toBeInstanceOf(TypeError);
  const blob = await openReader(new Blob([readFileSync(path)]));
  expect(() => blob.getInto(0, target)).toThrow(/await get/);
  for (const wrong of [undefined, [], { bytes: Buffer.from('in the shared pool') }])
    expect(() => releasePacked(wrong)).toThrow(TypeError);

  for (const each of [reader, data]) {
    await each.close();
    expect(() => each.getInto(0, target)).toThrow(expect.objectContaining({ code: 'CLOSED' }));
    for (const late of [each.getPacked([0]), each.packedBatches().next()].map(failure))
      expect((await late).code).toBe('CLOSED');
  }
});
