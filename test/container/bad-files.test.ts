import { readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { parseSeekPage } from '../../src/container/seek-table.js';
import { ArrayRecordError, openReader } from '../../src/index.js';
import { ChunkIndex } from '../../src/writer/chunk-index.js';
import { flip, inData, partsOf, rewrite } from '../support/craft.js';
import {
  CODECS,
  expectRecords,
  failure,
  noise,
  range,
  readAll,
  sampleRecords,
  tempPath,
  writeFile,
} from '../support/helpers.js';

const records = sampleRecords(1000);
const metadata = { origin: 'tests' };
const good = readFileSync(await writeFile(records, { metadata }));
const parts = partsOf(good);

describe('files of other kinds', () => {
  test.each([
    ['empty', '', 'NOT_ARRAY_RECORD', /is empty/],
    ['text', '{"a": 1}\n', 'NOT_ARRAY_RECORD', /text file.*arrayrecord convert/],
    ['text of whole blocks', 'x'.repeat(131_072), 'NOT_ARRAY_RECORD', /text file/],
    [
      'an LFS pointer',
      'version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n',
      'NOT_ARRAY_RECORD',
      /git lfs pull/,
    ],
    ['TFRecord', Buffer.from('000000000000000029039807d8ea82a2', 'hex'), 'NOT_ARRAY_RECORD', /TFRecord/],
    ['gzip', gzipSync('a'), 'NOT_ARRAY_RECORD', /gzip/],
    ['noise', noise(131_072), 'NOT_ARRAY_RECORD', /neither the signature/],
    ['cut in the signature', good.subarray(0, 30), 'INCOMPLETE', /cut short/],
    ['cut by a byte', good.subarray(0, -1), 'INCOMPLETE', /cut short/],
    ['cut by a block', good.subarray(0, -65_536), 'INCOMPLETE', /cut short/],
    ['two files joined', Buffer.concat([good, good]), 'CORRUPT', /joined/],
  ])('%s', async (_, content, code, message) => {
    const path = tempPath();
    writeFileSync(path, content);
    const error = await failure(openReader(path));
    expect(error).toBeInstanceOf(ArrayRecordError);
    expect(error).toMatchObject({ code, path, message: expect.stringMatching(message) });
    expect(error.message.startsWith(path)).toBe(true);
  });

  test('a directory and a missing path', async () => {
    const path = tempPath();
    expect((await failure(openReader(dirname(path)))).message).toMatch(/is a directory/);
    expect(await failure(openReader(path))).toMatchObject({
      code: 'IO',
      path,
      cause: { code: 'ENOENT' },
      message: expect.stringMatching(/no such file/),
    });
  });
});

describe('damage', () => {
  test.each([
    ['header', 12],
    ['data', 50],
  ])('in the %s of a chunk fails that record alone', async (_, at) => {
    const chunk = parts.data[500];
    const reader = await openReader(flip(good, chunk.begin + at));
    const place = { code: 'CORRUPT', record: 500, offset: chunk.begin };
    expect(await failure(reader.getMany(range(1000)))).toMatchObject(place);
    const results = await Promise.allSettled(range(1000).map((i) => reader.get(i)));
    expect(range(1000).filter((i) => results[i].status === 'rejected')).toEqual([500]);

    const seen = [];
    const scan = async () => {
      for await (const record of reader) seen.push(record);
    };
    expect(await failure(scan())).toMatchObject(place);
    expectRecords(seen, records.slice(0, 500));
    for (const i of range(20, 490))
      expect(await reader.get(i).catch((error) => error.record)).toEqual(i === 500 ? i : records[i]);
  });

  test('in the seek table is made good by the footer', async () => {
    for (const at of [16, 500, parts.seek.dataSize - 1]) {
      const damaged = flip(good, inData(parts.seek, at));
      expectRecords(await readAll(damaged), records);
      expectRecords(await readAll(new Blob([damaged])), records);
    }
  });

  test('in the footer goes unseen while the seek table holds, and is named when both are hit', async () => {
    const damaged = flip(good, inData(parts.footer, 30));
    expectRecords(await readAll(damaged), records);
    const error = await failure(readAll(flip(damaged, inData(parts.seek, 20))));
    expect(error).toMatchObject({
      code: 'CORRUPT',
      offset: parts.footer.begin,
      message: expect.stringMatching(/footer.*fails its hash/),
    });
  });

  test("in any byte of the postscript's data is made good by its copies", async () => {
    for (const at of range(parts.postscript.dataSize))
      expect((await openReader(flip(good, inData(parts.postscript, at)))).length).toBe(1000);
    expect((await failure(openReader(flip(good, parts.postscript.begin + 30)))).code).toBe('CORRUPT');
  });

  test('in the metadata is made good by the preamble, and never stops the records', async () => {
    const once = flip(good, inData(parts.metadata, 20));
    expect((await openReader(once)).metadata).toEqual(metadata);
    const warning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    expectRecords(await readAll(flip(once, inData(parts.preamble, 20))), records);
    expect(warning.mock.calls[0][0]).toMatch(/metadata are damaged/);
    warning.mockRestore();
  });

  test('a summary of a later version is skipped', async () => {
    const data = Buffer.from(
      parts.postscript.data.toString('latin1').replaceAll('\x08\x01\x10\xe8\x07', '\x08\x02\x10\xe9\x07'),
      'latin1',
    );
    expect(data.equals(parts.postscript.data)).toBe(false);
    const later = rewrite(good, parts.postscript, { data });
    expectRecords(await readAll(later), records);
    expect((await openReader(later)).metadata).toEqual(metadata);
  });
});

describe('chunks with valid hashes that lie', () => {
  async function lying(options, change) {
    const file = readFileSync(
      await writeFile(
        range(6).map((i) => Buffer.alloc(100, i)),
        options,
      ),
    );
    const { data } = partsOf(file);
    return change(file, data);
  }
  /** Changes the size that both the header and the prefix of the values state. */
  function restate(file, chunk, size) {
    const data = Buffer.from(chunk.data);
    data[2 + data[1]] = size;
    return rewrite(file, chunk, { data, decodedSize: size });
  }

  test.each(CODECS)('%s: sizes that cancel out across neighbours are caught', async (codec) => {
    const file = await lying({ codec }, (bytes, data) => restate(restate(bytes, data[2], 99), data[3], 101));
    expect(await failure(readAll(file))).toMatchObject({ code: 'CORRUPT', record: 2 });
    expect(await failure((await openReader(file)).get(3))).toMatchObject({ code: 'CORRUPT', record: 3 });
  });

  test('a claim of 64 GiB is refused before anything is allocated', async () => {
    const file = await lying({}, (bytes, [chunk]) => {
      const data = Buffer.from(chunk.data);
      data.set([0x80, 0x80, 0x80, 0x80, 0x80, 0x02], 2 + data[1]);
      return rewrite(bytes, chunk, { data, decodedSize: 2 ** 36 });
    });
    expect(await failure(readAll(file))).toMatchObject({ code: 'LIMIT', record: 0 });
  });

  test("a group's count and sizes must add up", async () => {
    const options = 'group_size:3,uncompressed';
    const fewer = await lying(options, (bytes, data) => rewrite(bytes, data[1], { records: 2 }));
    expect(await failure(readAll(fewer))).toMatchObject({ code: 'CORRUPT', record: 3 });
    const longer = await lying(options, (bytes, [chunk]) => rewrite(bytes, chunk, { data: flip(chunk.data, 2) }));
    expect((await failure(readAll(longer))).message).toMatch(/sizes do not add up/);
  });

  test('maxChunkBytes is obeyed', async () => {
    const file = await writeFile([noise(999), noise(1000), noise(600_000)]);
    const reader = await openReader(file, { maxChunkBytes: 999 });
    expect((await reader.get(0)).length).toBe(999);
    for (const record of [1, 2]) expect(await failure(reader.get(record))).toMatchObject({ code: 'LIMIT', record });
    await reader.close();
  });
});

test('a seek table takes 8-byte entries only when a page spans 4 GiB', async () => {
  for (const [span, entrySize] of [
    [2 ** 32 - 1, 4],
    [2 ** 32, 8],
  ]) {
    const index = new ChunkIndex(1);
    index.add(2 ** 40, 1, 0);
    index.add(2 ** 40 + 99, 1, 0);
    index.end(2 ** 40 + span);
    const [[, payload], geometry] = [await index.seekTable(), index.seekGeometry];
    const ends = new Float64Array(2);
    expect([geometry.entrySize, parseSeekPage(payload, 0, entrySize, 2 ** 41, ends, 0), ...ends]).toEqual([
      entrySize,
      2 ** 40,
      99,
      span,
    ]);
    expect(parseSeekPage(payload, 1, entrySize, 2 ** 41, ends, 0)).toBe(-1);
  }
});
