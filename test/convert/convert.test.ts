import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { compress, decompress } from 'zstd-napi';
import { convert, inspect } from '../../src/index.js';
import { expectRecords, failure, range, readAll, saved, tempPath, writeFile } from '../support/helpers.js';

const rows = ['{"id": 12345678901234567890, "t": "é\\n"}', ' [1.50, 2] ', '"x"'];
const clean = `${rows.join('\n')}\n`;

async function packed(inputs, options) {
  const out = tempPath();
  await convert(inputs, out, options);
  return readAll(out);
}

describe('JSONL as people save it', () => {
  test.each([
    ['clean', 'a.jsonl', clean],
    ['no final line end', 'a.ndjson', clean.trimEnd()],
    ['CRLF and a byte-order mark', 'A.JSONL', `\ufeff${clean.replaceAll('\n', '\r\n')}`],
    ['a mark on each line', 'a.jsonl', rows.map((row) => `\ufeff${row}\n`).join('')],
    ['blank lines', 'a.jsonl', `\n${rows.join('\n \t\r\n\n')}\n\n`],
    ['UTF-16LE', 'a.jsonl', Buffer.from(`\ufeff${clean}`, 'utf16le')],
    ['UTF-16BE', 'a.jsonl', Buffer.from(`\ufeff${clean}`, 'utf16le').swap16()],
    ['gzip in two members', 'a.jsonl.gz', Buffer.concat([gzipSync(clean.slice(0, 9)), gzipSync(clean.slice(9))])],
    ['gzip without .gz', 'a.jsonl', gzipSync(clean)],
    [
      'zstd in two frames',
      'a.jsonl.zst',
      Buffer.concat([compress(Buffer.from(clean.slice(0, 9))), compress(Buffer.from(clean.slice(9)))]),
    ],
  ])('%s', async (_, name, content) => expectRecords(await packed(saved(name, content)), rows));

  test.each([
    ['a line that is not JSON', 'a.jsonl', '{}\n\n{oops}\n', 'BAD_INPUT', /line 3 is not JSON/],
    ['Latin-1', 'a.jsonl', Buffer.from('{}\n"é"\n', 'latin1'), 'BAD_INPUT', /line 2 is not UTF-8/],
    ['UTF-16 with no mark', 'a.txt', Buffer.from(clean, 'utf16le'), 'BAD_INPUT', /UTF-16 without/],
    ['CR line ends', 'a.txt', 'a\rb\r', 'BAD_INPUT', /CR alone/],
    ['gzip cut short', 'a.jsonl.gz', gzipSync(clean).subarray(0, -5), 'INCOMPLETE', /gzip stream is cut short/],
    [
      'zstd cut short',
      'a.jsonl.zst',
      compress(Buffer.from(clean)).subarray(0, -5),
      'INCOMPLETE',
      /zstd stream is cut short/,
    ],
    ['an LFS pointer', 'a.txt', 'version https://git-lfs.github.com/spec/v1\n', 'BAD_INPUT', /git lfs pull/],
    ['an unknown name', 'a.dat', clean, 'BAD_INPUT', /--from/],
  ])('%s is refused, and leaves nothing', async (_, name, content, code, message) => {
    const [path, out] = [saved(name, content), tempPath()];
    expect(await failure(convert(path, out))).toMatchObject({ code, path, message: expect.stringMatching(message) });
    expect(readdirSync(dirname(out))).toEqual([]);
  });
});

test('lines keeps blank lines and foreign bytes, across pieces and inputs', async () => {
  const lines = ['a', '', 'x'.repeat(600_000), '\xe9\xff', ...range(50_000).map(String)].map((line) =>
    Buffer.from(line, 'latin1'),
  );
  const path = saved('a.txt', Buffer.concat(lines.flatMap((line) => [line, Buffer.from('\r\n')])));
  expectRecords(await packed([path, saved('empty.txt', ''), Buffer.from('last')], { from: 'lines' }), [
    ...lines,
    'last',
  ]);
  expect(await failure(packed(path, { maxChunkBytes: 1000 }))).toMatchObject({
    code: 'LIMIT',
    path,
    message: expect.stringMatching(/line 3/),
  });
});

test.each([
  ['a.jsonl', (bytes) => bytes],
  ['a.jsonl.gz', gunzipSync],
  ['a.txt.zst', decompress],
])('back to %s', async (name, unpack) => {
  const out = tempPath(name);
  const result = await convert(await writeFile(rows, {}, tempPath('no-extension')), out);
  expect(unpack(readFileSync(out)).toString()).toBe(clean);
  expect(result).toEqual({ records: 3, recordBytes: Buffer.byteLength(clean) - 3, bytes: readFileSync(out).length });
});

test.each([
  ['a.txt', 'two\nlines'],
  ['a.txt', 'ends\r'],
  ['a.jsonl', 'plain'],
  ['a.jsonl', ''],
])('%s refuses %j', async (name, record) => {
  const out = tempPath(name);
  expect(await failure(convert(await writeFile(['1', record]), out))).toMatchObject({ code: 'BAD_INPUT', record: 1 });
  expect(readdirSync(dirname(out))).toEqual([]);
});

test('an ArrayRecord input keeps its metadata, and can replace itself', async () => {
  const path = await writeFile(rows, { metadata: { licence: 'CC0' } });
  await convert(path, path, { force: true, codec: 'snappy' });
  expect(await inspect(path)).toMatchObject({ records: 3, codec: 'snappy', metadata: { licence: 'CC0' } });
});

test('an output that appears meanwhile is not replaced', async () => {
  const out = tempPath();
  const error = await failure(
    convert(saved('a.jsonl', clean), out, { onProgress: () => writeFileSync(out, 'theirs') }),
  );
  expect(error.message).toMatch(/already exists/);
  expect(readFileSync(out, 'utf8')).toBe('theirs');
});

test('progress is reported, and a signal leaves nothing', async () => {
  const [controller, out, seen] = [new AbortController(), tempPath(), []];
  const onProgress = (progress) => seen.push(progress) === 2 && controller.abort('stop');
  expect(
    await failure(convert(saved('a.txt', 'line\n'.repeat(600_000)), out, { signal: controller.signal, onProgress })),
  ).toBe('stop');
  expect(seen[1]).toEqual({ records: 209_715, bytes: 1 << 20, totalBytes: 3e6 });
  expect(readdirSync(dirname(out))).toEqual([]);
});
