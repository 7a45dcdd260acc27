import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { crc32, gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { crcMismatches, firstCrcMismatchTwin } from '../../src/checksum/crc32c.js';
import {
  convert,
  crc32c,
  decodeExample,
  encodeExample,
  inspect,
  readRecords,
  recover,
  verify,
  writeRecords,
} from '../../src/index.js';
import { flip, partsOf, rewrite } from '../support/craft.js';
import {
  collect,
  dribble,
  expectRecords,
  failure,
  folderOf,
  noise,
  range,
  readAll,
  sampleRecords,
  saved,
  tempPath,
  writeFile,
} from '../support/helpers.js';

const read = (input, options) => collect(readRecords(input, options));
const records = sampleRecords(60);
const without = (...lost) => records.filter((_, i) => !lost.includes(i));

async function bytesOf(format, some = records, options = {}) {
  const path = tempPath('file');
  await writeRecords(path, some, { format, ...options });
  return readFileSync(path);
}

/** What is read when faults are skipped, and the damage that verify lists. */
async function salvage(bytes, format) {
  const { damage } = (await verify(bytes, { from: format })).files[0];
  return { kept: await read(bytes, { format, onInvalid: () => {} }), damage };
}

describe.each([
  'tfrecord',
  'leveldb-log',
  'protostream',
  'delimited',
  'delimited-u32le',
  'delimited-u32be',
  'delimited-u64le',
  'array_record',
])('%s', (format) => {
  const options = format === 'protostream' ? { compression: 'none' } : {};

  test('any records come back', async () => {
    const size = fc.oneof(fc.nat(200), fc.constantFrom(0, 127, 128, 16_384, 32_754, 32_760, 32_761, 32_762, 300_000));
    const property = fc.asyncProperty(fc.array(size), async (sizes) => {
      const some = sizes.map(noise);
      expectRecords(await read(await bytesOf(format, some, options), { format }), some);
    });
    await fc.assert(property, { seed: 1, numRuns: 15 });
  });

  test('1 to 7 bytes at a time give the same', async () => {
    const some = [...records, Buffer.alloc(0), noise(33_000)];
    expectRecords(await read(dribble(await bytesOf(format, some, options)), { format }), some);
  });

  test('a cut names the file, after the records before it', async () => {
    const path = saved('cut', (await bytesOf(format, records, options)).subarray(0, -3));
    const seen = [];
    const reading = async () => {
      for await (const record of readRecords(path, { format })) seen.push(record);
    };
    expect(await failure(reading())).toMatchObject({ code: 'INCOMPLETE', path, offset: expect.any(Number) });
    expectRecords(seen, format === 'array_record' ? [] : without(59));
  });

  test('a record past the limit is refused', async () => {
    const bytes = await bytesOf(format, [noise(40_000)], options);
    expect((await failure(read(bytes, { format, maxChunkBytes: 39_999 }))).code).toBe('LIMIT');
  });
});

test.each([
  ['delimited', '02 6162'],
  ['delimited-u32le', '02000000 6162'],
  ['delimited-u32be', '00000002 6162'],
  ['delimited-u64le', '0200000000000000 6162'],
])('%s lays out %s', async (format, hex) =>
  expect((await bytesOf(format, ['ab'])).toString('hex')).toBe(hex.replace(' ', '')),
);

test('fixed records have one size, and may begin like gzip', async () => {
  const some = [gzipSync('a').subarray(0, 10), noise(10)];
  const options = { format: 'fixed', recordSize: 10, unwrap: false };
  const bytes = await bytesOf('fixed', some, { recordSize: 10 });
  expectRecords(await read(dribble(bytes), options), some);
  expect(await failure(read(bytes.subarray(0, 15), options))).toMatchObject({
    code: 'INCOMPLETE',
    offset: 10,
    record: 1,
  });
  expect(await failure(bytesOf('fixed', ['a', 'bc'], { recordSize: 1 }))).toMatchObject({
    code: 'BAD_INPUT',
    record: 1,
  });
  expect(await failure(read(bytes, { format: 'fixed', unwrap: false }))).toBeInstanceOf(TypeError);
});

test('the batch CRC kernel agrees with its twin', () => {
  const bytes = noise(5000);
  const claims = Uint32Array.from(
    range(200).flatMap((i) => [i, 25 * i, crc32c(bytes.subarray(i, 25 * i)) ^ Number(i % 70 === 69)]),
  );
  claims.set([10, 5001], 3 * 199);
  expect([crcMismatches(bytes, claims), firstCrcMismatchTwin(bytes, claims)]).toEqual([[69, 139, 199], 69]);
});

describe('wrappers', () => {
  test.each(['gzip', 'bgzf', 'zlib', 'zstd'])('%s is found by its content, also when empty', async (compression) => {
    for (const some of [sampleRecords(3000, 1000), []]) {
      expectRecords(await read(saved('a.tfrecord', await bytesOf('tfrecord', some, { compression }))), some);
    }
    expectRecords(await read(dribble(await bytesOf('tfrecord', records, { compression }))), records);
  });

  test('BGZF members state their sizes, and an empty one ends the file', async () => {
    const bytes = await bytesOf('protostream', [noise(200_000)], { compression: 'bgzf' });
    let at = 0;
    for (; at < bytes.length - 28; at += bytes.readUInt16LE(at + 16) + 1)
      expect(bytes.toString('latin1', at + 12, at + 14)).toBe('BC');
    expect(bytes.toString('hex', at)).toBe('1f8b08040000000000ff0600424302001b0003000000000000000000');
  });

  test('zeros may follow gzip, and nothing may hide behind them', async () => {
    const [member, zeros] = [gzipSync('a\n'), Buffer.alloc(100_000)];
    expectRecords(await read(Buffer.concat([member, zeros]), { format: 'lines' }), ['a']);
    expect((await failure(read(Buffer.concat([member, zeros, member]), { format: 'lines' }))).code).toBe('CORRUPT');
  });

  test('recover saves what precedes a cut in gzip', async () => {
    const many = sampleRecords(2000);
    const bytes = await bytesOf('tfrecord', many, { compression: 'gzip' });
    const out = tempPath('saved.tfrecord');
    const result = await recover(bytes.subarray(0, -100), out);
    expect(result.lost).toMatchObject([{ records: null, firstRecord: result.records }]);
    expect(result.records).toBeGreaterThan(1980);
    expectRecords(await read(out), many.slice(0, result.records));
  });

  test('verify checks the gzip of a format with no checksums, and else says why it cannot', async () => {
    const bytes = gzipSync('{}\n');
    const paths = [
      saved('a.jsonl.gz', bytes),
      saved('a.jsonl.gz', flip(bytes, bytes.length - 6)),
      saved('a.jsonl', '{}\n'),
    ];
    expect((await verify(paths)).files).toMatchObject([
      { ok: true, method: 'crc32' },
      { ok: false, damage: [{ records: null }] },
      { ok: false, error: { code: 'NOT_ARRAY_RECORD', message: expect.stringMatching(/jsonl, has no checksums/) } },
    ]);
  });
});

describe('TFRecord', () => {
  const startOf = (index) => records.slice(0, index).reduce((sum, record) => sum + record.length + 16, 0);

  test('a flipped bit anywhere in a record costs that record alone', async () => {
    const bytes = await bytesOf('tfrecord');
    for (const index of [0, 7, 59]) {
      for (const at of [...range(14, startOf(index)), ...range(5, startOf(index + 1) - 5)]) {
        const { kept, damage } = await salvage(flip(bytes, at, at % 8), 'tfrecord');
        expectRecords(kept, without(index));
        expect(damage).toMatchObject([
          { start: startOf(index), end: startOf(index + 1), firstRecord: index, records: 1 },
        ]);
      }
    }
    expect(await failure(read(flip(bytes, startOf(7) + 13)))).toMatchObject({
      code: 'CORRUPT',
      record: 7,
      offset: startOf(7),
    });
  });

  test.each([
    ['noise', noise(9 << 20)],
    ['zeros', Buffer.alloc(9 << 20)],
  ])('skipping past a damaged length ends, through %s', async (_, junk) => {
    const bytes = await bytesOf('tfrecord');
    const { kept, damage } = await salvage(Buffer.concat([bytes, junk, bytes, junk.subarray(0, 99)]), 'tfrecord');
    expectRecords(kept, [...records, ...records]);
    expect(damage).toMatchObject([
      { start: bytes.length, end: bytes.length + junk.length, records: null },
      { firstRecord: null },
    ]);
  });

  test('a TFRecord file inside a damaged record gives no records', async () => {
    const bytes = await bytesOf('tfrecord', [await bytesOf('tfrecord'), 'last']);
    expectRecords((await salvage(flip(bytes, 1), 'tfrecord')).kept, ['last']);
  });

  test.each([0x088b1f, 0x9c78])('a first length of %i is no magic number', async (size) => {
    expectRecords(await read(await bytesOf('tfrecord', [noise(size)])), [noise(size)]);
  });

  test('recover writes the format that the name asks for, and verify gives the CRC of the file', async () => {
    const bytes = flip(await bytesOf('tfrecord'), startOf(3) + 12);
    for (const [name, format] of [
      ['saved', 'tfrecord'],
      ['saved.array_record', 'array_record'],
    ]) {
      const out = tempPath(name);
      expect(await recover(bytes, out)).toMatchObject({ records: 59, lost: [{ firstRecord: 3, records: 1 }] });
      expect(await inspect(out)).toMatchObject({ format, records: 59 });
    }
    expect(Buffer.from((await verify(bytes)).files[0].crc32c, 'base64').readUInt32BE()).toBe(crc32c(bytes));
  });
});

describe('LevelDB log', () => {
  const format = 'leveldb-log';
  // Four fill a block.
  const quarters = range(12).map((i) => noise(8192 - 7, i));

  test("App Engine's zeros end a block, and LevelDB's end the file", async () => {
    const padded = Buffer.concat([await bytesOf(format)], 32_768);
    expectRecords(await read(Buffer.concat([padded, padded, Buffer.alloc(70_000)])), [...records, ...records]);
  });

  test('whole blocks of zeros between records are padding', async () => {
    const padded = Buffer.concat([await bytesOf(format)], 8 * 32_768);
    expectRecords(await read(Buffer.concat([padded, padded])), [...records, ...records]);
  });

  test.each([
    ['first', 32_768],
    ['middle', 65_536],
    ['last', 98_304],
  ])("zeros in place of a record's %s fragment are damage", async (_, start) => {
    const all = [...quarters.slice(0, 4), noise(3 * (32_768 - 7)), ...quarters.slice(4)];
    const { kept, damage } = await salvage(
      Buffer.from(await bytesOf(format, all)).fill(0, start, start + 32_768),
      format,
    );
    expectRecords(kept, quarters);
    expect(damage).toMatchObject([{ start: 32_768, end: 131_072, firstRecord: 4 }]);
  });

  test('after damage, reading goes on at the next block', async () => {
    const bytes = await bytesOf(format, quarters);
    for (const at of range(9, 8192)) {
      const { kept, damage } = await salvage(flip(bytes, at, 7), format);
      expectRecords(kept, [quarters[0], ...quarters.slice(4)]);
      expect(damage).toMatchObject([{ start: 8192, end: 32_768, firstRecord: 1, records: null }]);
    }
  });

  test('a record that lost a fragment is not delivered', async () => {
    const bytes = await bytesOf(format, ['first', noise(100_000), 'last']);
    expectRecords((await salvage(flip(bytes, 40_000), format)).kept, ['first', 'last']);
  });

  test('a torn tail is told apart from damage', async () => {
    const bytes = await bytesOf(format, ['first', noise(40_000), 'third', 'last']);
    for (const size of [13, 19, 500, 32_768, 32_770, 40_000]) {
      expect(await failure(read(bytes.subarray(0, size)))).toMatchObject({ code: 'INCOMPLETE', offset: 12, record: 1 });
    }
    // Each of these lengths now points past the end.
    for (const start of [bytes.length - 11, bytes.length - 23]) {
      expect(await failure(read(flip(bytes, start + 5)))).toMatchObject({ code: 'CORRUPT', offset: start });
    }
  });

  test('a log with a damaged start is not taken for text', async () => {
    expect((await failure(read(saved('000003.log', flip(await bytesOf(format), 9))))).code).toBe('CORRUPT');
  });
});

describe('Riegeli', () => {
  /** The chunks of an ArrayRecord file up to its footer are a Riegeli file. */
  async function riegeli(some, options) {
    const bytes = readFileSync(await writeFile(some, options));
    const { footer, preamble } = partsOf(bytes);
    return rewrite(bytes, preamble, { type: 0x6d }).subarray(0, footer.begin);
  }

  test('files laid end to end give all their records, and no metadata', async () => {
    const large = sampleRecords(400, 600);
    const files = [
      await riegeli(records, { groupSize: 7 }),
      await riegeli(large, 'uncompressed'),
      await riegeli(large, 'snappy,group_size:50'),
    ];
    expectRecords(await read(Buffer.concat(files)), [...records, ...large, ...large]);
    expectRecords(await read(dribble(files[0])), records);
  });

  test('damage costs its chunk, and recover writes an ArrayRecord file', async () => {
    const [bytes, out] = [flip(await riegeli(records, { groupSize: 7 }), 400), tempPath('saved')];
    expect(await recover(bytes, out)).toMatchObject({ lost: [{ firstRecord: 0, records: 7 }] });
    expectRecords(await readAll(out), records.slice(7));
  });

  test('an ArrayRecord file is one under that name too, and never passes for Riegeli when it is cut', async () => {
    const bytes = readFileSync(await writeFile(records));
    expectRecords(await read(saved('a.riegeli', bytes)), records);
    const error = await failure(read(saved('a.riegeli', bytes.subarray(0, partsOf(bytes).footer.begin))));
    expect(error).toMatchObject({ code: 'INCOMPLETE', message: expect.stringMatching(/--from riegeli/) });
  });
});

describe('protostream', () => {
  test('a tag is no record, and survives a round trip through ArrayRecord', async () => {
    const [gam, packed, back] = ['a.gam', 'a.array_record', 'b.gam'].map(tempPath);
    await writeRecords(gam, ['GAM', 'x'], { tag: 'GAM' });
    expect(gunzipSync(readFileSync(gam)).toString('latin1')).toBe('\x03\x03GAM\x03GAM\x01x');
    await convert(gam, packed);
    expect(await inspect(packed)).toMatchObject({ records: 2, metadata: { 'protostream.tag': 'GAM' } });
    await convert(packed, back);
    expect(readFileSync(back)).toEqual(readFileSync(gam));
  });

  test('without a tag, a record that looks like one never leads a group', async () => {
    const some = ['x', ...Array(2500).fill('VG')];
    expectRecords(await read(await bytesOf('protostream', some), { format: 'protostream' }), some);
    expect((await failure(bytesOf('protostream', ['VG']))).message).toMatch(/--tag/);
  });
});

describe('png-stream', () => {
  const signature = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1');
  function chunk(type, data) {
    const bytes = Buffer.concat([Buffer.from(`....${type}`), data], data.length + 12);
    bytes.writeUInt32BE(data.length);
    bytes.writeUInt32BE(crc32(bytes.subarray(4, -4)), bytes.length - 4);
    return bytes;
  }
  const png = (data) =>
    Buffer.concat([signature, chunk('IHDR', noise(13)), chunk('IDAT', data), chunk('IEND', noise(0))]);
  const images = [png(noise(50)), png(png(noise(9))), png(noise(5000))];

  test('an image that holds an image is one record', async () => {
    expectRecords(await read(dribble(Buffer.concat(images))), images);
  });

  test('a bad CRC costs its image, and so does a bad length', async () => {
    for (const [at, count] of [
      [60, 1],
      [34, null],
    ]) {
      const { kept, damage } = await salvage(flip(Buffer.concat(images), at, 3), 'png-stream');
      expectRecords(kept, images.slice(1));
      expect(damage).toMatchObject([{ start: 0, end: images[0].length, records: count }]);
    }
    expect(await failure(read(Buffer.concat(images).subarray(0, -1)))).toMatchObject({ code: 'INCOMPLETE', record: 2 });
  });
});

describe('files', () => {
  const names = ['10.png', '2.png', 'Z.wav', 'a b/é.png', 'a.png', 'a/b/c.png', 'empty'];
  function folder() {
    const all = [...names.toReversed(), '.DS_Store', '.git/x'];
    const root = folderOf(Object.fromEntries(all.map((name) => [name, name === 'empty' ? '' : name])));
    symlinkSync(root, join(root, 'a/up'));
    return root;
  }
  const file = (path) => encodeExample({ path, bytes: 'x' });

  test('a folder is its files in byte order, and goes back to their paths as Examples', async () => {
    const [root, packed, back] = [folder(), tempPath(), tempPath('back')];
    expectRecords(await read(root), [...names.slice(0, -1), '']);
    await convert(root, packed, { encode: 'example' });
    expect((await readAll(packed)).map((record) => decodeExample(record, { path: 'string' }).path)).toEqual(names);
    await convert(packed, back, { to: 'files' });
    expect(readFileSync(join(back, 'a b/é.png'), 'utf8')).toBe('a b/é.png');
    expectRecords(await read(back), await read(root));
  });

  test('other records are numbered, with an extension for their content', async () => {
    const out = tempPath('out/');
    await writeRecords(out, [Buffer.from('ffd8ffe0', 'hex'), 'text'], { format: 'files' });
    expect(readdirSync(out)).toEqual(['000000000.jpg', '000000001.bin']);
  });

  test.each(['../out', 'a/../../out', '/tmp/out', 'a\\..\\..\\out', 'C:out', '', 'a//b', 'first'])(
    'the path %j is refused, and nothing is left',
    async (path) => {
      const out = tempPath('photos');
      expect(await failure(writeRecords(out, [file('first'), file(path)], { format: 'files' }))).toMatchObject({
        code: 'BAD_INPUT',
        record: 1,
      });
      expect(readdirSync(dirname(out))).toEqual([]);
    },
  );

  test('a folder is replaced only by force, and only if no other file is lost, never through a link', async () => {
    const [out, elsewhere] = [tempPath('out'), dirname(tempPath())];
    const write = (paths, force) => writeRecords(out, paths.map(file), { format: 'files', force });
    await write(['a', 'b']);
    expect((await failure(write(['a', 'b']))).message).toMatch(/--force/);
    expect((await failure(write(['a'], true))).message).toMatch(/other files, such as b/);
    symlinkSync(elsewhere, join(out, 'link'));
    await write(['a', 'b', 'link/c'], true);
    expect([readdirSync(elsewhere), existsSync(join(out, 'link/c'))]).toEqual([[], true]);
  });

  test('a folder of shards is read as their records', async () => {
    expectRecords(await read(dirname(await writeFile(records))), records);
  });
});

test('writeRecords copies each record at once, and readRecords takes ranges across formats', async () => {
  const buffer = Buffer.alloc(1);
  function* reused() {
    for (const digit of '0123') yield buffer.fill(digit);
  }
  const paths = ['a.tfrecord', 'a.txt', 'a.array_record'].map(tempPath);
  for (const path of paths)
    expect(await writeRecords(path, reused())).toMatchObject({ records: 4, bytes: readFileSync(path).length });
  expect((await read([`${paths[0]}[3:]`, { path: paths[1], skip: 1, take: 1 }, `${paths[2]}[:2]`])).join()).toBe(
    '3,1,0,1',
  );
  expect(await failure(read(`${paths[0]}[2:5]`))).toBeInstanceOf(RangeError);
});
