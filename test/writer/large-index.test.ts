// Past 2^20 chunks, a writer streams its footer from temporary files.
import { readdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { HighwayHasher, writeHash } from '../../src/checksum/highway.js';
import { frame, frameInPieces } from '../../src/container/encode.js';
import { createWriter, verify } from '../../src/index.js';
import { python } from '../support/google.js';
import { noise, random, range, run, scriptArgs, sha256, tempPath } from '../support/helpers.js';
import { needsPython } from '../support/needs.js';

test.each(range(30))('a chunk that is hashed and framed in pieces equals one that is framed whole (%d)', (seed) => {
  const next = random(seed);
  const data = noise(next(200_000), seed);
  const cuts = [0, ...range(next(9)).map(() => next(data.length + 1)), data.length].sort((a, b) => a - b);
  const pieces = cuts.slice(1).map((end, i) => data.subarray(cuts[i], end));
  const [hasher, hash] = [new HighwayHasher(), new Uint8Array(8)];
  for (const piece of pieces) hasher.add(piece);
  writeHash(data, hash, 0);
  expect(hasher.finish()).toEqual(hash);
  const [begin, records] = [[65_536, 65_530, 100 + next(60_000)][next(3)], next(300_000)];
  const framed = frameInPieces(
    begin,
    { type: 0x72, records, decodedSize: 9 },
    { size: data.length, hash, data: pieces },
  );
  expect(
    Buffer.concat([...framed]).equals(
      frame(begin, { data, rows: Float64Array.of(0x72, records, 9, data.length) }).bytes,
    ),
  ).toBe(true);
});

// The footer's entries fill more than one piece of the log past the limit, and the last group is short.
const COUNT = 2 * (2 ** 20 + 9000) + 1;
const recordAt = (i) => (i % 1000 === 0 || i === COUNT - 1 ? `${i}`.repeat(20) : '');

needsPython()('a large footer', () => {
  const positions = [0, 1000, 2_097_000, COUNT - 1];

  test.each(['zstd', 'snappy', 'uncompressed'])("in %s is read by Google's reader", async (codec) => {
    const path = tempPath();
    const writer = await createWriter(path, { codec, groupSize: 2 });
    await writer.writeAll(range(COUNT).map(recordAt));
    await writer.close();
    expect(python([{ job: 'read_some', path, positions }])).toEqual([[COUNT, ...positions.map(recordAt)]]);
    expect(readdirSync(dirname(path)).length).toBe(1);
    if (codec === 'uncompressed') expect((await verify(path, { deep: true })).ok).toBe(true);
  });
});

test.each(['zstd', 'brotli', 'snappy'])(
  'the twins compress a stream in %s as the addon does, and it decodes',
  (codec) => {
    const script = `
    const root = new URL('../', '${scriptArgs('')[2].match(/'(.*)'/)[1]}');
    const [{ chunkCompressor }, { CODECS }] = await Promise.all(['streams', 'codecs'].map((name) => import(new URL('compress/' + name + '.js', root))));
    const input = Buffer.from(Array.from({ length: 400_000 }, (_, i) => i * i).join());
    const compressor = chunkCompressor('${codec}', input.length);
    const output = [];
    for (let at = 0; at < input.length; at += 90_001) output.push(...(await compressor.add(input.subarray(at, at + 90_001))));
    const [packed, decoded] = [Buffer.concat([...output, ...(await compressor.finish())]), Buffer.alloc(input.length)];
    CODECS['${codec}'].decompress(packed, decoded);
    process.exitCode = Number(!decoded.equals(input));
    process.stdout.write(packed);`;
    const [native, twin] = ['1', '0'].map((ARRAYRECORD_NATIVE) =>
      run(process.execPath, scriptArgs(script), { env: { ...process.env, ARRAYRECORD_NATIVE } }),
    );
    expect([native.status, twin.status, twin.stderr, sha256(twin.bytes)]).toEqual([0, 0, '', sha256(native.bytes)]);
  },
);
