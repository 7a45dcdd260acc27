// Bagz and WebDataset, with files from their own packages.
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { convert, decodeExample, inspect, readRecords, writeRecords } from '../../src/index.js';
import { flip } from '../support/craft.js';
import { python } from '../support/google.js';
import {
  cli,
  collect,
  dribble,
  expectRecords,
  failure,
  lengthPrefixed,
  noise,
  range,
  sampleRecords,
  saved,
  tempPath,
} from '../support/helpers.js';
import { needsPython } from '../support/needs.js';
import { unpack, withWarnings } from '../support/rows.js';

const peer = (jobs) => python(jobs, 'formats_peer.py');
const read = (input, options) => collect(readRecords(input, options));

needsPython()('Bagz', () => {
  const records = [
    gzipSync('it begins like a wrapper'),
    Buffer.alloc(0),
    ...sampleRecords(9000, 300),
    noise(1_500_000),
    Buffer.from('last'),
  ];
  const few = records.slice(0, 6);
  const [plain, packed, small, empty] = ['a.bag', 'a-00000-of-00001.bagz', 'a.bagz', 'a.bagz'].map((name) =>
    tempPath(name),
  );
  beforeAll(() => {
    const jobs = [
      [plain, records],
      [packed, records],
      [small, few],
      [empty, []],
    ];
    peer(jobs.map(([path, some]) => ({ job: 'bagz_write', path, source: saved('records', lengthPrefixed(some)) })));
  });

  test('its records are read, by name, wrapped and from a stream', async () => {
    for (const path of [plain, packed, saved('a.bagz.gz', gzipSync(readFileSync(packed)))])
      expectRecords(await read(path), records);
    expectRecords(await read(dribble(readFileSync(small)), { format: 'bagz' }), few);
    expect(await read(empty)).toEqual([]);
    expect(cli(['cat', packed, '--start', `${records.length - 1}`]).stdout).toBe('last\n');
    expect((await convert(packed, tempPath(), { shards: 2 })).records).toBe(records.length);
  });

  test('a frame that does not state its size is read too', async () => {
    // A window of 1 KiB, and one raw block.
    const frame = Buffer.from('28b52ffd0000290000' + '68656c6c6f', 'hex');
    const path = saved('a.bagz', Buffer.concat([frame, Buffer.of(frame.length, 0, 0, 0, 0, 0, 0, 0)]));
    expectRecords(await read(path), ['hello']);
  });

  test('a cut anywhere is an error', async () => {
    const bytes = readFileSync(small);
    for (let end = 1; end < bytes.length; end++)
      expect(await failure(read(bytes.subarray(0, end), { format: 'bagz', onInvalid: 'skip' }))).toMatchObject({
        code: 'CORRUPT',
      });
  });

  test('a damaged frame is named or skipped, and a limit is refused', async () => {
    const path = saved('a.bagz', flip(readFileSync(small), 1));
    expect(await failure(read(path))).toMatchObject({ code: 'CORRUPT', path, record: 0, offset: 0 });
    expectRecords(await read(path, { onInvalid: () => {} }), few.slice(1));
    for (const each of [plain, packed])
      expect((await failure(read(each, { maxChunkBytes: '1M', onInvalid: 'skip' }))).code).toBe('LIMIT');
  });
});

needsPython()('WebDataset', () => {
  const kinds = ['writer', 'PAX', 'GNU', 'USTAR'];
  const paths = kinds.map(() => tempPath('a.tar'));
  let theirs = [];
  beforeAll(() => {
    theirs = peer(kinds.map((kind, i) => ({ job: 'webdataset_write', path: paths[i], kind })));
  });
  const samplesIn = async (input, options) =>
    (await read(input, options)).map((record) =>
      Object.fromEntries(Object.entries(decodeExample(record)).map(([name, [bytes]]) => [name, bytes.toString('hex')])),
    );

  test.each(kinds)('the samples of a tar from %s are those that the package reads', async (kind) => {
    const i = kinds.indexOf(kind);
    const { result, warnings } = await withWarnings(() => samplesIn(paths[i]));
    expect(result).toEqual(theirs[i]);
    expect(result.length).toBeGreaterThan(3);
    expect(warnings).toEqual(i === 0 ? [] : [expect.stringMatching(/left out 3 files, such as "link.txt"/)]);
  });

  test('it may be wrapped, streamed or joined, and comes back as rows', async () => {
    const bytes = readFileSync(paths[0]);
    expect(await samplesIn(saved('a.tgz', gzipSync(bytes)))).toEqual(theirs[0]);
    expect(await samplesIn(dribble(bytes))).toEqual(theirs[0]);
    expect(await samplesIn(Buffer.concat([bytes, bytes]))).toEqual([...theirs[0], ...theirs[0]]);
    expect((await unpack(paths[0]))[0]).toBe('{"__key__":"0000","cls":"0","seg.png":{"base64":""},"txt":"text 0"}');
  });

  test('a cut at any block is an error, and skipping it keeps only whole samples', async () => {
    const bytes = readFileSync(paths[0]);
    for (const end of range(60).flatMap((block) => [512 * block, 512 * block + 100])) {
      const cut = bytes.subarray(0, end);
      expect(await failure(read(cut, { format: 'webdataset' }))).toMatchObject({ code: 'INCOMPLETE' });
      const kept = await samplesIn(cut, { format: 'webdataset', onInvalid: () => {} });
      expect(kept).toEqual(theirs[0].slice(0, kept.length));
    }
  });

  test.each([
    ['a flipped bit in a header', (bytes, at) => flip(bytes, at + 2)],
    ['a file of zeros', (bytes, at) => Buffer.from(bytes).fill(0, at - 1024, at + 1024)],
  ])('%s costs the samples beside it, and no other', async (_, spoil) => {
    const bytes = readFileSync(paths[0]);
    const damaged = spoil(bytes, bytes.indexOf('0021.txt\0'));
    expect(await failure(read(damaged))).toMatchObject({ code: 'CORRUPT', record: 21 });
    expect(await samplesIn(damaged, { onInvalid: () => {} })).toEqual(theirs[0].toSpliced(21, 2));
  });

  test('a sample with one extension twice, or past the limit, is refused', async () => {
    const bytes = readFileSync(paths[0]);
    const twice = Buffer.concat([bytes.subarray(0, bytes.indexOf('0000.cls\0') + 1024), bytes]);
    expect((await failure(read(twice))).message).toMatch(/sample "0000" has two files for the feature "cls"/);
    expect((await failure(read(paths[0], { maxChunkBytes: 5000, onInvalid: 'skip' }))).code).toBe('LIMIT');
  });
});

describe.each(['a.tar', 'a.bagz'])('the name %s', (name) => {
  test('still gets an ArrayRecord file, with a warning, and does not keep its folder from being packed', async () => {
    const path = tempPath(name);
    expect((await withWarnings(() => writeRecords(path, ['a']))).warnings).toEqual([
      expect.stringMatching(/is written as array_record/),
    ]);
    expect([(await inspect(path)).format, (await inspect(dirname(path))).format]).toEqual(['array_record', 'files']);
  });
});
