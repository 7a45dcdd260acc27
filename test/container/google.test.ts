import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { inspect, openReader } from '../../src/index.js';
import { partsOf } from '../support/craft.js';
import { googleWrite, googleWriteJob, python } from '../support/google.js';
import {
  CODECS,
  digest,
  expectRecords,
  failure,
  noise,
  range,
  readAll,
  sampleRecords,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { needsPython } from '../support/needs.js';

const text = sampleRecords(2500);
const empties = (count) => range(count).map(() => Buffer.alloc(0));
const large = [
  Buffer.from('before'),
  Buffer.concat([noise(1e6), Buffer.alloc(18e6, 'filler '), noise(1e6)]),
  Buffer.from('after'),
];

const cases = [
  ...CODECS.flatMap((codec) => [
    ...[1, 7, 1000].map((size) => ['text', `group_size:${size},${codec}`, text]),
    ['no records', codec, []],
    ['empty records', codec, [...empties(3), Buffer.from('x'), ...empties(2)]],
    ['70,000 empty records in one group', `group_size:70000,${codec}`, [...empties(70_000), Buffer.from('x')]],
    ['a 20 MB record', codec, large],
  ]),
  ['text', 'group_size:1000,brotli,window_log:30', text],
  ['a 20 MB record', 'brotli:2,window_log:30', large],
  ['text', 'group_size:1000,zstd,window_log:31', text],
  ['a 20 MB record', 'group_size:2,zstd,window_log:31', large],
  ...['zstd:-5', 'zstd:22', 'brotli:0', 'brotli:11', 'snappy:2', 'zstd,window_log:10'].map((codec) => [
    'text',
    `group_size:50,${codec}`,
    text.slice(0, 200),
  ]),
  ['text', 'group_size:7,pad_to_block_boundary:true', text.slice(0, 30)],
].map(([name, options, records]) => ({ name, options, records }));

needsPython()("Google's array-record", () => {
  let theirs = [];
  let readBack = [];
  beforeAll(async () => {
    const ours = [];
    for (const { records, options } of cases) ours.push(await writeFile(records, options));
    theirs = python(cases.map(({ records, options }) => googleWriteJob(records, options)));
    readBack = python(ours.map((path) => ({ job: 'read', path })));
  });

  test.each(cases.map((each, i) => ({ ...each, i })))('both ways: $name, $options', async ({ records, i }) => {
    expect(readBack[i]).toEqual(digest(records));
    expectRecords(await readAll(theirs[i]), records);
    const reader = await openReader(theirs[i]);
    const positions = range(Math.min(records.length, 20)).map((k) => (records.length - 1 + k * 997) % records.length);
    expectRecords(
      await reader.getMany(positions),
      positions.map((position) => records[position]),
    );
    await reader.close();
  });

  test('both ways: chunks that end on, just before and just after a block boundary', async () => {
    const shifts = [-80, -41, -40, -39, -2, -1, 0, 1, 2, 24, 25];
    const recordsFor = (size) => [noise(size), Buffer.from('next'), noise(70_000)];
    const endOfFirst = (path) => partsOf(readFileSync(path)).data[0].end;
    const slackOf = (path) => 65536 - endOfFirst(path);
    const expectedEnds = shifts.map((shift) => 65536 + shift + (shift > 0 ? 24 : 0));

    const ourSize = 60_000 + slackOf(await writeFile(recordsFor(60_000), 'uncompressed'));
    const ours = await Promise.all(shifts.map((shift) => writeFile(recordsFor(ourSize + shift), 'uncompressed')));
    expect(ours.map(endOfFirst)).toEqual(expectedEnds);
    expect(python(ours.map((path) => ({ job: 'read', path })))).toEqual(
      shifts.map((shift) => digest(recordsFor(ourSize + shift))),
    );

    const theirSize = 60_000 + slackOf(googleWrite(recordsFor(60_000), 'uncompressed'));
    const paths = python(shifts.map((shift) => googleWriteJob(recordsFor(theirSize + shift), 'uncompressed')));
    expect(paths.map(endOfFirst)).toEqual(expectedEnds);
    for (const [i, shift] of shifts.entries()) expectRecords(await readAll(paths[i]), recordsFor(theirSize + shift));
  });

  test('it reads our files wherever the footer and the extras fall in their block', async () => {
    const sizes = range(140).map((i) => 64_900 + 3 * i);
    const paths = [];
    for (const size of sizes) paths.push(await writeFile([noise(size)], 'uncompressed'));
    expect(python(paths.map((path) => ({ job: 'read', path })))).toEqual(sizes.map((size) => digest([noise(size)])));
    for (const [i, size] of sizes.entries()) expectRecords(await readAll(paths[i]), [noise(size)]);
  });

  test('we store the option string that it stores', async () => {
    const strings = [
      '',
      'default',
      'group_size:9,brotli',
      'snappy:2',
      'uncompressed',
      'zstd:-3,window_log:auto',
      'brotli:1,window_log:30,max_parallelism:4,saturation_delay_ms:5',
    ];
    const paths = python(strings.map((options) => googleWriteJob([], options)));
    const ours = await Promise.all(
      strings.map(async (options) => (await inspect(await writeFile([], options))).writerOptions),
    );
    expect(ours).toEqual(python(paths.map((path) => ({ job: 'options', path }))));
  });

  test("Grain's data source reads our files", async () => {
    const paths = [
      await writeFile(text.slice(0, 300), { metadata: { a: 'b' } }),
      await writeFile(text.slice(300, 500), 'snappy'),
    ];
    expect(python([{ job: 'grain_read', paths }])[0]).toEqual(digest(text.slice(0, 500)));
  });

  test('a reader written from the spec finds our extras', async () => {
    const records = sampleRecords(40_000, 10);
    const metadata = { source: 'tests', größe: '✓', '': '' };
    const path = await writeFile(records, { groupSize: 2, metadata });
    const { data, footer } = partsOf(readFileSync(path));
    const offsets = [...data, footer].map((chunk) => chunk.begin);
    expect(python([{ job: 'read_extras', path }])[0]).toEqual({
      records: 40_000,
      groupSize: 2,
      recordBytes: digest(records).bytes,
      metadata,
      offsets,
    });
  });

  test('two of its files joined with cat are refused, not read as the first', async () => {
    const bytes = readFileSync(python([googleWriteJob(text.slice(0, 9), '', tempPath())])[0]);
    expect((await failure(openReader(Buffer.concat([bytes, bytes])))).message).toMatch(/joined/);
  });
});
