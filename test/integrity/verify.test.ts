import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { verify } from '../../src/index.js';
import { chunksOf, flip, inData, partsOf, rewrite } from '../support/craft.js';
import { googleWrite, python } from '../support/google.js';
import {
  cli,
  failure,
  lengthPrefixed,
  noise,
  ROOT,
  range,
  sampleRecords,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { needsPython } from '../support/needs.js';

const plain = join(ROOT, 'spec/conformance/plain-zstd-groups.array_record');
const path = await writeFile(sampleRecords(3000, 2000), { metadata: { a: 'b' } });
const bytes = readFileSync(path);
const reportOf = async (file, options) => (await verify(file, options)).files[0];

function saved(content) {
  const file = tempPath();
  writeFileSync(file, content);
  return file;
}

test('a flipped bit in any byte that is not plain padding is found, and in a sample of the padding', async () => {
  const small = readFileSync(await writeFile(['a', 'bc'], { metadata: { k: 'v' } }));
  const places = chunksOf(small).flatMap(({ begin, end }) =>
    end - begin < 2000 ? range(end - begin, begin) : [...range(70, begin), (begin + end) >> 1, end - 1],
  );
  expect(places.length).toBeGreaterThan(1400);
  const missed = [];
  for (const at of places) if ((await verify(flip(small, at, at % 8))).ok) missed.push(at);
  expect(missed).toEqual([]);
});

test('many files get a report each, in order, whatever is wrong with them', async () => {
  const chunk = partsOf(bytes).data[1234];
  const [damaged, text, missing] = [saved(flip(bytes, inData(chunk, 20))), saved('text'), tempPath()];
  const seen = [];
  const { ok, files } = await verify([path, plain, damaged, text, missing, new Blob([bytes])], {
    onProgress: (progress) => seen.push(progress),
  });
  expect(ok).toBe(false);
  expect(files).toMatchObject([
    { path, ok: true, method: 'crc32c', backend: 'cpu', damage: [], records: 3000, bytes: bytes.length },
    { ok: true, method: 'highwayhash', records: 7 },
    { ok: false, damage: [{ start: chunk.begin, end: chunk.end, firstRecord: 1234, records: 1 }] },
    { ok: false, error: { code: 'NOT_ARRAY_RECORD' } },
    { path: missing, ok: false, error: { code: 'IO' } },
    { ok: true },
  ]);
  expect(seen.at(-1)).toMatchObject({ bytes: 3 * bytes.length + 131_072, totalBytes: 3 * bytes.length + 131_072 + 4 });
});

test('chunks that trade places pass their hashes, and fail the table', async () => {
  const file = readFileSync(
    await writeFile(
      range(3).map((i) => noise(99, i)),
      'uncompressed',
    ),
  );
  const [a, b] = partsOf(file).data;
  const swapped = rewrite(rewrite(file, a, { data: b.data }), b, { data: a.data });
  expect((await reportOf(swapped)).damage).toMatchObject([
    { start: 0, firstRecord: 0, records: 3, reason: 'a block fails its CRC32C' },
  ]);
});

test('a sector that the disk cannot read is damage', async () => {
  const read = (at, length) => {
    if (at < 303_104 && at + length > 299_008) throw Object.assign(new Error('i/o error'), { code: 'EIO' });
    return bytes.subarray(at, at + length);
  };
  const { damage } = await reportOf({ size: bytes.length, read });
  expect([
    damage[0].start <= 299_008,
    damage.at(-1).end >= 303_104,
    damage.at(-1).end - damage[0].start < 7000,
  ]).toEqual([true, true, true]);
});

test('a signal stops it', async () => {
  const controller = new AbortController();
  expect(
    await failure(verify([path, path], { signal: controller.signal, onProgress: () => controller.abort('stop') })),
  ).toBe('stop');
});

test('deep passes whole files, and finds a chunk that has valid hashes and does not decode', async () => {
  expect((await verify([path, plain, await writeFile([])], { deep: true })).ok).toBe(true);
  const file = readFileSync(plain);
  const chunk = partsOf(file).data[1];
  const broken = rewrite(file, chunk, { data: flip(chunk.data, 3 + chunk.data[1] + 1) });
  expect((await reportOf(broken)).ok).toBe(true);
  expect((await reportOf(broken, { deep: true })).damage).toMatchObject([
    { firstRecord: 3, records: 3, reason: expect.stringContaining('does not decode') },
  ]);
});

test('the command prints the damage and the remedy, and exits with 1', () => {
  const chunk = partsOf(bytes).data[7];
  const result = cli(['verify', path, plain, saved(flip(bytes, inData(chunk, 20)))]);
  expect(result.status).toBe(1);
  expect(result.stdout).toMatch(/^ok .*3,000 records.*checksum table on the CPU\nok .*HighwayHashes\nDAMAGED/);
  expect(result.stdout).toContain(`bytes ${chunk.begin}-${chunk.end - 1}, record 7: a chunk's data fails its hash`);
  expect(result.stdout).toMatch(/arrayrecord recover.*\n2 of 3 files ok.\n.*`arrayrecord convert` adds one/);
  expect(cli(['verify', '-', '--deep'], { input: bytes }).status).toBe(0);
});

needsPython()("with Google's tools", () => {
  test("the whole-file CRC32C is google-crc32c's, in the form of object stores", async () => {
    const theirs = readFileSync(googleWrite([noise(3e6), ...sampleRecords(20)], 'pad_to_block_boundary:true'));
    const files = [
      bytes,
      flip(bytes, 70_000),
      flip(bytes, bytes.length - 70_000),
      bytes.subarray(0, 1e6),
      theirs,
      Buffer.from(theirs).fill(0, 60, 2.5e6),
    ];
    const expected = python([{ job: 'crc32c', source: saved(lengthPrefixed(files)) }])[0];
    for (const deep of [false, true]) {
      const reports = (await verify(files, { deep })).files;
      expect(reports.map((report) => Buffer.from(report.crc32c, 'base64').readUInt32BE())).toEqual(expected);
      expect(reports.map((report) => report.ok)).toEqual([true, false, false, false, true, false]);
    }
  });

  test('deep finds an index that lies', async () => {
    const file = readFileSync(
      googleWrite(
        ['aa', 'bb'].map((text) => Buffer.from(text)),
        'uncompressed',
      ),
    );
    const { footer } = partsOf(file);
    const lying = rewrite(file, footer, { data: flip(footer.data, footer.dataSize - 3) });
    expect((await reportOf(lying)).ok).toBe(true);
    expect((await reportOf(lying, { deep: true })).damage).toMatchObject([
      { records: 0, reason: "the footer gets a chunk's size wrong" },
    ]);
  });
});
