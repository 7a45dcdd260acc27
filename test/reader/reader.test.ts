import { readFileSync, truncateSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { openReader } from '../../src/index.js';
import {
  collect,
  expectRecords,
  failure,
  noise,
  random,
  range,
  sampleRecords,
  spySource,
  writeFile,
} from '../support/helpers.js';

const records = sampleRecords(30_000, 1500);
const path = await writeFile(records);
const bytes = readFileSync(path);

async function spied(options, file = bytes) {
  const spy = spySource(file);
  const reader = await openReader(spy, options);
  spy.reads.length = 0;
  return { spy, reader };
}

describe('what is read', () => {
  test('opening takes one block at any record count, and a get one page and one chunk', async () => {
    for (const file of [readFileSync(await writeFile(records.slice(0, 2))), bytes]) {
      const spy = spySource(file);
      const reader = await openReader(spy);
      expect(spy.reads).toEqual([[file.length - 65_536, 65_536]]);
      await reader.get(reader.length - 1);
      expect(spy.reads.length).toBe(3);
      expect(spy.total()).toBeLessThan(65_536 + 3000);
    }
  });

  test('getMany merges neighbours and reads each chunk once', async () => {
    const { spy, reader } = await spied({ access: 'random' });
    const positions = [9, 2, 9, 3, 4, 20_001, 20_000];
    expectRecords(
      await reader.getMany(positions),
      positions.map((i) => records[i]),
    );
    expect(spy.reads.length).toBe(4);
  });

  test('gets that are made together are read as one batch', async () => {
    const { spy, reader } = await spied({});
    expectRecords(await Promise.all(range(2048).map((i) => reader.get(i))), records.slice(0, 2048));
    expect(spy.reads.length).toBeLessThan(40);
  });

  test('a decoded group serves later reads', async () => {
    const { spy, reader } = await spied(
      { access: 'random' },
      readFileSync(await writeFile(records.slice(0, 500), { groupSize: 100 })),
    );
    await reader.get(150);
    spy.reads.length = 0;
    expectRecords(
      [await reader.get(199), ...(await reader.getMany([100, 101]))],
      [records[199], records[100], records[101]],
    );
    expect(spy.reads).toEqual([]);
  });

  /** The groups that were fetched while the first record of each of `groups` was read. */
  async function groupsFetched(groupBytes, groups) {
    const file = await writeFile(
      range(8).map(() => Buffer.alloc(groupBytes / 2)),
      { groupSize: 2 },
    );
    const spy = spySource(readFileSync(file));
    const reader = await openReader(spy, { access: 'random' });
    const fetched = [];
    for (const group of groups) {
      spy.reads.length = 0;
      await reader.get(2 * group);
      if (spy.reads.length > 0) fetched.push(group);
    }
    return fetched;
  }

  test('the group cache holds 32 MiB, and drops the least recently used', async () => {
    expect(await groupsFetched(10 << 20, [0, 1, 2, 0, 3, 0, 2, 3, 1])).toEqual([0, 1, 2, 3, 1]);
  });

  test('a group that is larger than the cache is kept alone', async () => {
    expect(await groupsFetched(34 << 20, [0, 0, 1, 1, 0])).toEqual([0, 1, 0]);
  });

  test.each([
    [{ access: 'random' }, 0, 3000],
    ['readahead_buffer_size:0,max_parallelism:0,index_storage_option:offloaded,footer_prefetch_bytes:1M', 0, 3000],
    [{ access: 'random', readaheadBufferSize: '1MB' }, 400e3, 1.1e6],
    [{ access: 'batch' }, 2e6, 4.3e6],
    [{ access: 'sequential' }, 8e6, 17e6],
  ])('a scan with %j reads ahead between %d and %d bytes', async (options, least, most) => {
    const { spy, reader } = await spied(options);
    await reader[Symbol.asyncIterator]().next();
    await spy.quiet();
    expect(spy.total()).toBeGreaterThan(least);
    expect(spy.total()).toBeLessThan(most);
    await reader.close();
  });

  test('large records that follow small ones stay within the readahead', async () => {
    const file = readFileSync(
      await writeFile([...records.slice(0, 3000), ...range(12).map((i) => noise(1e6, i))], 'uncompressed'),
    );
    const { spy, reader } = await spied({ readaheadBufferSize: '2M' }, file);
    let seen = 0;
    for await (const batch of reader.batches()) {
      seen += batch.reduce((sum, record) => sum + record.length + 50, 0);
      await spy.quiet();
      expect(spy.total() - seen).toBeLessThan(2.2e6);
    }
  });

  test('auto reads ahead of a run of gets, and not of scattered ones', async () => {
    const { spy, reader } = await spied({});
    for (const i of range(50)) await reader.get(i * 500);
    expect(spy.total()).toBeLessThan(50 * 3000);
    spy.reads.length = 0;
    const inTurn = [];
    for (const i of range(3000, 100)) inTurn.push(await reader.get(i));
    expectRecords(inTurn, records.slice(100, 3100));
    expect(spy.reads.length).toBeLessThan(300);
    await reader.close();
  });

  test.each([
    [0, 1],
    [2, 2],
    ['auto', 32],
  ])('maxParallelism %s keeps %d reads under way', async (maxParallelism, most) => {
    const { spy, reader } = await spied({ maxParallelism });
    await reader.getMany(range(100).map((i) => i * 300));
    expect(spy.mostRunning).toBe(most);
  });
});

describe.each([1, 10])('records, in groups of %d', (groupSize) => {
  test('are Buffers that alias nothing, and outlive the reader', async () => {
    const file = readFileSync(await writeFile(records.slice(0, 100), { groupSize, codec: 'uncompressed' }));
    const reader = await openReader(file, { access: 'sequential' });
    const reads = async () => [
      [await reader.get(0)],
      [await reader.get(1)],
      [reader.getSync(1)],
      ...(await Promise.all([reader.get(1), reader.get(2)])).map((record) => [record]),
      await reader.getMany([1, 1, 2]),
      ...(await collect(reader.batches({ end: 9, size: 4 }))),
    ];
    const [first, second] = [await reads(), await reads()];
    const buffers = [...first, ...second].flatMap((result) => [...new Set(result.map((record) => record.buffer))]);
    expect(new Set([...buffers, file.buffer]).size).toBe(buffers.length + 1);
    first[5][0].fill(0);
    expectRecords([first[5][1]], [records[1]]);
    for (const record of first.flat()) record.fill(0);
    const third = await reads();
    await reader.close();
    const expected = [0, 1, 1, 1, 2, 1, 1, 2, ...range(9)].map((i) => records[i]);
    expectRecords([...second.flat(), ...third.flat()], [...expected, ...expected]);
    expect(third.flat().every(Buffer.isBuffer)).toBe(true);
  });
});

test('records that inflate far more than the rest all arrive', async () => {
  const mixed = [
    ...range(300).map((i) => noise(5000, i)),
    ...range(12).map((i) => Buffer.alloc(i === 5 ? 20e6 : 3e6, i)),
    ...records.slice(0, 50),
  ];
  const reader = await openReader(await writeFile(mixed));
  expectRecords(await collect(reader), mixed);
  expectRecords(await reader.getMany(range(mixed.length)), mixed);
  await reader.close();
});

describe('overlap', () => {
  test('reads that began before close finish, and later ones fail', async () => {
    const reader = await openReader(path);
    const next = random(5);
    const lists = range(30).map(() => range(700).map(() => next(records.length)));
    const iterator = reader[Symbol.asyncIterator]();
    const firstThree = await Promise.all(range(3).map(() => iterator.next()));
    expectRecords(
      firstThree.map((result) => result.value),
      records.slice(0, 3),
    );

    const reads = [...lists.map((list) => reader.getMany(list)), Promise.all(lists[0].map((i) => reader.get(i)))];
    const closing = [reader.close(), reader[Symbol.asyncDispose]()];
    for (const late of [reader.get(0), reader.getMany([0]), iterator.next(), reader.batches().next()].map(failure))
      expect((await late).code).toBe('CLOSED');
    expect(() => reader.getSync(0)).toThrow(/closed/);
    await Promise.all(closing);
    expectRecords(
      (await Promise.all(reads)).flat(),
      [...lists, lists[0]].flat().map((i) => records[i]),
    );
  });

  test('several scans and runs of gets share a reader', async () => {
    const reader = await openReader(path);
    const inTurn = async (from) => {
      const got = [];
      for (const i of range(2000, from)) got.push(await reader.get(i));
      return got;
    };
    const [a, b, c, d] = await Promise.all([collect(reader), collect(reader), inTurn(0), inTurn(9000)]);
    expectRecords(
      [...a, ...b, ...c, ...d],
      [...records, ...records, ...records.slice(0, 2000), ...records.slice(9000, 11_000)],
    );
    await reader.close();
  });

  test('a signal ends reads that would never finish', async () => {
    const controller = new AbortController();
    const source = {
      size: bytes.length,
      read: (at, length) => (at + length === bytes.length ? bytes.subarray(at) : new Promise(() => {})),
    };
    const reader = await openReader(source, { signal: controller.signal });
    const reads = [reader.get(1), reader.get(2), reader.getMany([5]), collect(reader)].map(failure);
    await new Promise(setImmediate);
    controller.abort('enough');
    expect(await Promise.all([...reads, failure(reader.get(0))])).toEqual(Array(5).fill('enough'));
    await reader.close();
    expect(await failure(openReader(path, { signal: controller.signal }))).toBe('enough');
  });

  test('a file that shrinks gives CHANGED, on this thread and on helpers', async () => {
    const shrinking = await writeFile(records);
    const reader = await openReader(shrinking);
    await collect(reader);
    truncateSync(shrinking, 100_000);
    expect(() => reader.getSync(29_000)).toThrow(expect.objectContaining({ code: 'CHANGED', path: shrinking }));
    for (const read of [() => reader.get(20_000), () => reader.getMany(range(9000, 20_000)), () => collect(reader)])
      expect((await failure(read())).code).toBe('CHANGED');
    expectRecords([reader.getSync(3)], [records[3]]);
    await reader.close();
  });
});

describe('misuse', () => {
  test.each([-1, 1.5, 30_000, Number.NaN, Infinity])('position %d is a RangeError', async (position) => {
    const reader = await openReader(bytes);
    expect(() => reader.getSync(position)).toThrow(RangeError);
    for (const error of [await failure(reader.get(position)), await failure(reader.getMany([0, position]))]) {
      expect(error).toBeInstanceOf(RangeError);
      expect(error.message).toContain(`0 to 29999; got ${position}`);
    }
  });

  test('other wrong arguments', async () => {
    const reader = await openReader(bytes);
    for (const call of [
      reader.get('1'),
      reader.getMany(3),
      reader.getMany('12'),
      reader.getMany(new Set([1])),
      openReader(5),
    ].map(failure))
      expect(await call).toBeInstanceOf(TypeError);
    expectRecords(await reader.getMany(BigInt64Array.of(4n)), [records[4]]);
    expect(await reader.getMany([])).toEqual([]);
    expect(() => reader.batches({ start: 5, end: 4 })).toThrow(RangeError);
    expect(() => reader.batches({ size: 0 })).toThrow(RangeError);
    expect(() => reader.batches({ limit: 1 })).toThrow(/start, end, size/);
    const blob = await openReader(new Blob([bytes]));
    expect(() => blob.getSync(0)).toThrow(/await get/);
    expect((await failure(openReader(bytes, { acess: 'random' }))).message).toMatch(
      /"acess".*access, readaheadBufferSize/,
    );
    expect((await failure(openReader(bytes, 'readahead:1'))).message).toMatch(/readahead_buffer_size, max_parallelism/);
    expect((await failure(openReader(bytes, { readaheadBufferSize: 'lots' }))).message).toMatch(/such as/);
  });

  test('a source that gives too few bytes is an IO error', async () => {
    const error = await failure(openReader({ size: bytes.length, read: () => new Uint8Array(3) }));
    expect(error).toMatchObject({ code: 'IO', message: expect.stringContaining('asked for 65536 bytes, and got 3') });
  });
});
