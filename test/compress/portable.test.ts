// The decoders of browsers and of installs without scripts, held to the native ones.
import * as fzstd from 'fzstd';
import * as hysnappy from 'hysnappy';
import { expect, test } from 'vitest';
import { ByteBuilder } from '../../src/base/bytes.js';
import { CODECS } from '../../src/compress/codecs.js';
import { snappyDecoder, zstdDecoder } from '../../src/compress/portable.js';
import { noise, random, range, sampleRecords } from '../support/helpers.js';

const DECODERS = { zstd: zstdDecoder(fzstd), snappy: snappyDecoder(hysnappy) };

function packed(codec, input, level = 3, windowLog = 20) {
  const out = new ByteBuilder();
  CODECS[codec].compress(input, out, { codec, level, windowLog });
  return Buffer.from(out.filled());
}

function unpacked(codec, input, size) {
  const out = Buffer.alloc(size);
  DECODERS[codec](input, out);
  return out;
}

test.each(['zstd', 'snappy'])('%s gives what was packed, and no other size', (codec) => {
  const next = random(3);
  for (const round of range(60)) {
    const most = 2 ** next(18);
    const parts = [
      noise(next(most), round),
      Buffer.alloc(next(most), round),
      ...sampleRecords(next(most >> 6), 300, round),
    ];
    const input = Buffer.concat([...parts, parts[0]]);
    const bytes = packed(codec, input, [-5, 1, 3, 9, 19][next(5)], 10 + next(22));
    expect(unpacked(codec, bytes, input.length).equals(input)).toBe(true);
    expect(() => unpacked(codec, bytes, input.length + 1)).toThrow();
    if (input.length === 0) continue;
    expect(() => unpacked(codec, bytes, input.length - 1)).toThrow();
    expect(() => unpacked(codec, bytes.subarray(0, -1), input.length)).toThrow();
  }
});

test('zstd frames may be laid end to end, and each is held to its own size', () => {
  const frames = ['first', 'second'].map((word) => packed('zstd', Buffer.from(word)));
  expect(`${unpacked('zstd', Buffer.concat(frames), 11)}`).toBe('firstsecond');
  frames[0][5]++;
  frames[1][5]--;
  expect(() => unpacked('zstd', Buffer.concat(frames), 11)).toThrow(/holds 5 bytes, not 6/);
});

test('a zstd distance of up to 32 MiB is read, and a wider window is refused', () => {
  const far = (gap) => Buffer.concat([noise(1e5), Buffer.alloc(gap), noise(1e5)]);
  const [near, beyond] = [far(33_000_000), far(34_000_000)];
  const bytes = packed('zstd', near, 9, 31);
  expect(bytes.length).toBeLessThan(1.5e5);
  expect(unpacked('zstd', bytes, near.length).equals(near)).toBe(true);
  expect(() => unpacked('zstd', packed('zstd', beyond, 1, 31), beyond.length)).toThrow(/over 32 MiB.*zstd-napi/);
});
