import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import fs from 'node:fs/promises';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { createWriter, inspect, merge, verify } from '../../src/index.js';
import { flip, inData, partsOf } from '../support/craft.js';
import { googleWrite, python } from '../support/google.js';
import {
  CODECS,
  cli,
  digest,
  expectRecords,
  failure,
  range,
  readAll,
  sampleRecords,
  saved,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { needsPython } from '../support/needs.js';

const records = sampleRecords(3000);
const dataOf = (path) => partsOf(readFileSync(path)).data.map((chunk) => chunk.data.toString('hex'));

describe('merge', () => {
  test('full groups are copied as they are, and the rest is regrouped', async () => {
    const inputs = [
      await writeFile(records.slice(0, 20), 'group_size:10,zstd:1'),
      await writeFile(records.slice(20, 45), 'group_size:10,brotli'),
      await writeFile(records.slice(45, 65), 'group_size:10'),
    ];
    const out = tempPath();
    expect(await merge(inputs, out)).toMatchObject({ records: 65, copied: 40, bytes: 131_072 });
    expect(dataOf(out).slice(0, 4)).toEqual([...dataOf(inputs[0]), ...dataOf(inputs[1]).slice(0, 2)]);
    expectRecords(await readAll(out), records.slice(0, 65));
  });

  test('metadata is kept, but for keys in dispute', async () => {
    const warning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const out = tempPath();
    await merge(
      [
        await writeFile([], { metadata: { a: '1', shard: '0' } }),
        await writeFile([], { metadata: { b: '2', shard: '1' } }),
      ],
      out,
    );
    expect((await inspect(out)).metadata).toEqual({ a: '1', b: '2' });
    expect(warning.mock.calls[0][0]).toMatch(/disagree on the metadata shard/);
    warning.mockRestore();
  });

  test('a damaged input is named, and nothing is written', async () => {
    const [path, out] = [await writeFile(records), tempPath()];
    const bytes = readFileSync(path);
    writeFileSync(path, flip(bytes, inData(partsOf(bytes).data[77], 9)));
    expect(await failure(merge([await writeFile(['a']), path], out))).toMatchObject({
      code: 'CORRUPT',
      path,
      record: 77,
    });
    expect(await failure(createWriter(path, { append: true }))).toMatchObject({ code: 'CORRUPT', path, record: 77 });
    expect([readdirSync(dirname(out)).length, readdirSync(dirname(path)).length]).toEqual([0, 1]);
  });
});

describe('append', () => {
  test.each([1, 7])('in steps gives the bytes of one write, in groups of %d', async (groupSize) => {
    const options = { groupSize, codec: 'brotli', level: 2, metadata: { a: 'b' } };
    const path = await writeFile(records.slice(0, 3), { ...options, append: true });
    for (const [start, end] of [
      [3, 1000],
      [1000, 1000],
      [1000, 3000],
    ])
      await writeFile(records.slice(start, end), { append: true }, path);
    expect(readFileSync(path).equals(readFileSync(await writeFile(records, options)))).toBe(true);
  });

  test("stated options override the file's own, and flush counts the earlier records", async () => {
    const path = await writeFile(['a', 'b', 'c'], { level: 19, metadata: { x: '1', y: '1' } });
    const writer = await createWriter(path, { append: true, codec: 'snappy', groupSize: 2, metadata: { y: '2' } });
    await writer.writeAll(['d', 'e']);
    expect(await writer.flush()).toBe(4);
    await writer.close();
    expect(await inspect(path)).toMatchObject({
      records: 5,
      groupSize: 2,
      codec: 'snappy',
      metadata: { x: '1', y: '2' },
    });
  });

  test.each(['an existing', 'a new'])(
    'of appends to %s file that close together, one succeeds and the others keep their records',
    async (kind) => {
      for (const _ of range(15)) {
        const base = kind === 'a new' ? [] : ['base'];
        const path = base.length ? await writeFile(base) : tempPath();
        const writers = await Promise.all(range(3).map(() => createWriter(path, { append: true })));
        const results = await Promise.allSettled(
          writers.map((writer, i) => writer.write(`${i}`).then(() => writer.close())),
        );
        expect(results.map((result) => result.reason?.code ?? 'ok').sort()).toEqual(['CHANGED', 'CHANGED', 'ok']);
        for (const [i, { reason }] of results.entries())
          expectRecords(await readAll(reason ? /kept in (.*)$/.exec(reason.message)[1] : path), [...base, `${i}`]);
      }
    },
  );

  test('the claim of a writer that was killed while committing blocks nobody', async () => {
    const path = await writeFile(['a']);
    writeFileSync(`${path}.0123456789ab.commit.partial`, 'theirs');
    await writeFile(['b'], { append: true }, path);
    expectRecords(await readAll(path), ['a', 'b']);
    expect(readFileSync(`${path}.0123456789ab.partial`, 'utf8')).toBe('theirs');
  });

  test('a file of another kind is left alone', async () => {
    const path = tempPath();
    writeFileSync(path, 'text');
    expect((await failure(createWriter(path, { append: true }))).code).toBe('NOT_ARRAY_RECORD');
    expect(readFileSync(path, 'utf8')).toBe('text');
  });
});

test('the commands', async () => {
  const path = await writeFile(['1'], 'group_size:2');
  expect(cli(['convert', '-', '--from', 'lines', '-o', path, '--append'], { input: '2\n3\n' }).stderr).toMatch(
    /^Added 2 records/,
  );
  const out = join(dirname(path), 'all');
  expect(cli(['merge', path, path, '-o', out]).stderr).toMatch(
    /^Wrote 6 records.*\n.*4 records had to be compressed anew/,
  );
  expect(cli(['cat', out]).stdout).toBe('1\n2\n3\n1\n2\n3\n');
  expect(cli(['merge', path, '-o', out])).toMatchObject({ status: 1, stderr: expect.stringContaining('--force') });
});

needsPython()("with Google's package", () => {
  test('it reads any merge of any files', async () => {
    const part = fc.record({
      count: fc.constantFrom(0, 1, 6, 12, 13),
      groupSize: fc.constantFrom(1, 3, 6),
      codec: fc.constantFrom(...CODECS),
    });
    const merges = [];
    for (const list of fc.sample(fc.array(part, { minLength: 1, maxLength: 4 }), { seed: 6, numRuns: 40 })) {
      const groups = list.map(({ count }, i) => records.slice(20 * i, 20 * i + count));
      const out = tempPath();
      await merge(
        await Promise.all(list.map(({ groupSize, codec }, i) => writeFile(groups[i], { groupSize, codec }))),
        out,
      );
      merges.push({ out, expected: digest(groups.flat()) });
    }
    expect(
      (
        await verify(
          merges.map(({ out }) => out),
          { deep: true },
        )
      ).ok,
    ).toBe(true);
    expect(python(merges.map(({ out }) => ({ job: 'read', path: out })))).toEqual(
      merges.map(({ expected }) => expected),
    );
  });

  test.each([
    ['group_size:7,brotli:3,pad_to_block_boundary:true', 30],
    ['transpose', 30],
    ['', 0],
  ])('we append to its file (%s), and it reads the result', async (options, count) => {
    const path = googleWrite(records.slice(0, count), options);
    await writeFile(records.slice(count, 100), { append: true }, path);
    expect(python([{ job: 'read', path }])[0]).toEqual(digest(records.slice(0, 100)));
  });
});

describe('an append to a local file', () => {
  afterEach(() => vi.restoreAllMocks());
  const earlier = sampleRecords(1000, 400);

  test.each([1, 7, 250, 2000])(
    'copies it in the kernel, and gives the bytes of one write (groups of %d)',
    async (groupSize) => {
      const options = { groupSize, metadata: { a: 'b' } };
      const path = await writeFile(earlier, options);
      chmodSync(path, 0o440);
      const copyFile = vi.spyOn(fs, 'copyFile');
      await writeFile(['more', 'and more'], { append: true }, path);
      const whole = await writeFile([...earlier, 'more', 'and more'], options);
      expect([copyFile.mock.calls.length, statSync(path).mode & 0o777]).toEqual([1, 0o440]);
      expect(readFileSync(path).equals(readFileSync(whole))).toBe(true);
    },
  );

  test('works where the kernel cannot copy', async () => {
    const path = await writeFile(earlier);
    vi.spyOn(fs, 'copyFile').mockRejectedValue(Object.assign(new Error('EPERM'), { code: 'EPERM' }));
    await writeFile(['more'], { append: true }, path);
    expectRecords(await readAll(path), [...earlier, 'more']);
    expect(readdirSync(dirname(path)).length).toBe(1);
  });

  test('refuses damage to a record, and repairs damage to the footer', async () => {
    const bytes = readFileSync(await writeFile(earlier));
    const { data, footer } = partsOf(bytes);
    const [lost, repaired] = [data[500], footer].map((chunk) => saved('file', flip(bytes, inData(chunk, 9))));
    expect(await failure(createWriter(lost, { append: true }))).toMatchObject({ code: 'CORRUPT', record: 500 });
    expect(readdirSync(dirname(lost))).toEqual(['file']);
    await writeFile([], { append: true }, repaired);
    expect(readFileSync(repaired).equals(bytes)).toBe(true);
  });
});
