// What readers and datasets have in common, since they read through the same code.
import {
  closeSync,
  copyFileSync,
  openSync,
  readFileSync,
  renameSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { describe, expect, test } from 'vitest';
import { createWriter, openDataset, openReader, writeRecords } from '../../src/index.js';
import { inData, partsOf } from '../support/craft.js';
import { googleWrite } from '../support/google.js';
import {
  collect,
  expectRecords,
  failure,
  range,
  run,
  sampleRecords,
  scriptArgs,
  spySource,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { needsPython } from '../support/needs.js';
import { FAULTS, httpServer } from '../support/servers.js';

const records = sampleRecords(30_000, 1500);
const path = await writeFile(records);
const bytes = readFileSync(path);
const scattered = range(256).map((i) => i * 117);
const server = await httpServer();
const touch = (file) => utimesSync(file, new Date(), new Date(Date.now() + 5000));

describe.each([
  ['a reader', openReader],
  ['a dataset', openDataset],
])('%s', (_, open) => {
  /** A reader whose source fails each later read for which `fails` holds. */
  async function failing(fails, options) {
    const spy = spySource(bytes);
    const { read } = spy;
    const data = await open(spy, options);
    spy.reads.length = 0;
    spy.read = (offset, length) =>
      read(offset, length).then((got) => (fails(offset, length) ? Promise.reject(new Error('down')) : got));
    return { spy, data };
  }
  const { data: chunks, footer } = partsOf(bytes);

  test('256 gets on a source that fails read nothing twice', async () => {
    for (const fails of [() => true, (offset) => offset < footer.begin]) {
      const { spy, data } = await failing(fails);
      const errors = await Promise.all(scattered.map((i) => failure(data.get(i))));
      expect(new Set(errors.map(({ code }) => code))).toEqual(new Set(['IO']));
      expect(new Set(spy.reads.map(String)).size).toBe(spy.reads.length);
      expect(spy.reads.length).toBeLessThan(260);
    }
  });

  test('a read that fails costs only the gets that needed it', async () => {
    const { data } = await failing((offset) => offset === chunks[117].begin);
    const results = await Promise.allSettled(scattered.map((i) => data.get(i)));
    expect(results.splice(1, 1)[0].reason).toMatchObject({ code: 'IO', offset: chunks[117].begin });
    expectRecords(
      results.map(({ value }) => value),
      scattered.toSpliced(1, 1).map((i) => records[i]),
    );
  });

  test('a getMany that has failed makes no further reads', async () => {
    const { spy, data } = await failing((offset) => offset === chunks[0].begin, { maxParallelism: 4 });
    expect((await failure(data.getMany(scattered))).code).toBe('IO');
    await spy.quiet();
    expect(spy.reads.length).toBeLessThan(16);
    expectRecords(await data.getMany([117, 5]), [records[117], records[5]]);
  });

  test('nor further requests', async () => {
    const data = await open(await server.put('failing', bytes), { remote: { maxRequests: 2, retries: 0 } });
    await data.getMany(range(118).map((i) => i * 256));
    server.faults.push(FAULTS.status(403));
    const log = await server.during(async () => {
      expect((await failure(data.getMany(range(40).map((i) => i * 700)))).code).toBe('IO');
      await data.get(1);
    });
    expect(log.length).toBeLessThan(7);
    await data.close();
  });

  test('1,000 gets in order take few requests', async () => {
    const data = await open(await server.put('in-order', bytes));
    const found = [];
    const log = await server.during(async () => {
      for (const i of range(1000)) found.push(await data.get(i));
    });
    expectRecords(found, records.slice(0, 1000));
    expect(log.length).toBeLessThan(30);
    await data.close();
  });

  test('256 overlapping gets in one group read it once', async () => {
    const spy = spySource(readFileSync(await writeFile(records.slice(0, 1024), { groupSize: 256 })));
    const data = await open(spy);
    spy.reads.length = 0;
    expectRecords(await Promise.all(range(256, 256).map((i) => data.get(i))), records.slice(256, 512));
    expect(spy.reads.length).toBe(2);
  });

  test.each([
    ['get', (data, i) => data.get((i * 117) % 30_000)],
    ['getMany', (data) => data.getMany([1, 9])],
    ['getPacked', (data) => data.getPacked([])],
  ])('a loop of %s lets timers run', async (_, read) => {
    const data = await open(path);
    let fired = 0;
    const timer = setInterval(() => fired++, 1);
    for (let i = 0; fired < 3 && i < 2e6; i++) await read(data, i);
    clearInterval(timer);
    expect(fired).toBeGreaterThanOrEqual(3);
  });

  describe.each([
    ['before its first read', async () => {}],
    ['after a read', (data) => data.get(0)],
  ])('a file that changes %s', (_, first) => {
    const opened = async (change) => {
      const file = tempPath();
      copyFileSync(path, file);
      const data = await open(file);
      await first(data);
      change(file);
      return data;
    };

    test('reads on after touch, or when a copy takes its place', async () => {
      const replace = (file) => {
        copyFileSync(path, `${file}.new`);
        renameSync(`${file}.new`, file);
      };
      for (const change of [touch, replace])
        expectRecords(
          await (await opened(change)).getMany(scattered),
          scattered.map((i) => records[i]),
        );
    });

    test('gives CHANGED once it is cut short or written over', async () => {
      const overwrite = (file) => {
        const fd = openSync(file, 'r+');
        writeSync(fd, 'other bytes', inData(chunks[29_000], 0));
        closeSync(fd);
        touch(file);
      };
      for (const change of [(file) => truncateSync(file, 100_000), overwrite]) {
        const data = await opened(change);
        expect(() => data.getSync(29_000)).toThrow(expect.objectContaining({ code: 'CHANGED' }));
        for (const read of [() => data.getPacked([29_000]), () => collect(data)])
          expect((await failure(read())).code).toBe('CHANGED');
      }
    });
  });
});

describe('a shard that is not open yet', () => {
  const [own, other] = ['a', 'b'].map((letter) => range(100).map((i) => letter + i));
  async function check(write) {
    const [file, another] = [await write(own), await write(other)];
    expect(statSync(another).size).toBe(statSync(file).size);
    const [touched, rewritten] = [await openDataset(file), await openDataset(file)];
    touch(file);
    expect(String(await touched.get(7))).toBe('a7');
    writeFileSync(file, readFileSync(another));
    expect(await failure(rewritten.get(7))).toMatchObject({ code: 'CHANGED', path: file });
  }

  test('is told from other records of the same size by its fingerprint', () =>
    check((each) => writeFile(each, 'uncompressed')));
  test('or, in TFRecord, by a sample', () =>
    check(async (each) => {
      const file = tempPath('a.tfrecord');
      await writeRecords(file, each);
      return file;
    }));
  needsPython()("from Google's writer", () => {
    test('by a sample too', () =>
      check((each) =>
        googleWrite(
          each.map((text) => Buffer.from(text)),
          'group_size:1,uncompressed',
        ),
      ));
  });
});

test('a scan reads ahead from one remote shard into the next', async () => {
  const stem = await writeFile(records.slice(0, 400), { shards: 20 });
  const spies = range(20).map((i) => spySource(readFileSync(`${stem}-${`${i}`.padStart(5, '0')}-of-00020`)));
  const data = await openDataset(spies);
  await data.batches().next();
  await spies[19].quiet();
  expect(spies.map(({ reads }) => reads.length)).toEqual(Array(20).fill(3));
});

test('a loop of writes lets timers run', async () => {
  const writer = await createWriter(tempPath(), { codec: 'uncompressed', maxParallelism: 0 });
  let fired = false;
  setTimeout(() => {
    fired = true;
  });
  let written = 0;
  for (; !fired && written < 20_000; written++) await writer.write(records[written]);
  await writer.abort();
  expect(written).toBeLessThan(20_000);
});

test('reads that keep the queue of a source busy hold no memory once they are served', () => {
  const code = `import { readFileSync } from 'node:fs';
    const bytes = readFileSync(process.argv[1]);
    const reader = await ar.openReader({ size: bytes.length, read: async (at, size) => bytes.subarray(at, at + size) }, { maxParallelism: 1 });
    const used = () => (gc(), process.memoryUsage().heapUsed);
    const marks = [];
    let calls = 0;
    await Promise.all(Array.from({ length: 8 }, async () => {
      while (calls < 200) {
        if (++calls === 40 || calls === 190) marks.push(used());
        await reader.getMany([${scattered}]);
      }
    }));
    console.log(marks[1] - marks[0]);`;
  const { stdout, stderr } = run(process.execPath, ['--expose-gc', ...scriptArgs(code), path]);
  expect([stderr, Number(stdout) < 3e6]).toEqual(['', true]);
});
