import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { crc32c, crc32cBatch, crc32cCombine, crc32cMask, crc32cUnmask } from '../../src/index.js';
import { CrcRunner, GPU_PROBE_THRESHOLD } from '../../src/integrity/crc-runner.js';
import { BUFFERS, VECTORS } from '../support/crc-cases.js';
import { python } from '../support/google.js';
import { failure, lengthPrefixed, tempPath } from '../support/helpers.js';
import { needsPython } from '../support/needs.js';

test('the vectors of RFC 3720', async () => {
  const expected = VECTORS.map(([, crc]) => crc);
  expect(VECTORS.map(([bytes]) => crc32c(bytes))).toEqual(expected);
  const batch = await crc32cBatch(VECTORS.map(([bytes]) => bytes));
  expect([[...batch], batch.backend]).toEqual([expected, 'cpu']);
});

needsPython()('google-crc32c', () => {
  test('agrees with the CPU', () => {
    const source = tempPath();
    writeFileSync(source, lengthPrefixed(BUFFERS));
    expect(BUFFERS.map((bytes) => crc32c(bytes))).toEqual(python([{ job: 'crc32c', source }])[0]);
  });
});

test('CRCs continue, combine and mask', () => {
  const bytes = fc.uint8Array({ maxLength: 3000, size: 'max' });
  const property = fc.property(bytes, bytes, (a, b) => {
    const whole = crc32c(Buffer.concat([a, b]));
    expect([
      crc32c(b, crc32c(a)),
      crc32cCombine(crc32c(a), crc32c(b), b.length),
      crc32cUnmask(crc32cMask(whole)),
    ]).toEqual([whole, whole, whole]);
  });
  fc.assert(property, { seed: 4 });
  // The header of an empty record in a TFRecord file.
  expect(crc32cMask(crc32c(new Uint8Array(8)))).toBe(0x07980329);
  expect(crc32cCombine(crc32cCombine(7, 0, 2 ** 32), 9, 2 ** 32 + 1)).toBe(crc32cCombine(7, 9, 2 ** 33 + 1));
});

test('misuse', async () => {
  expect(() => crc32c('text')).toThrow(TypeError);
  expect(() => crc32c(new Uint8Array(), -1)).toThrow(RangeError);
  expect((await failure(crc32cBatch([], { backend: 'tpu' }))).message).toMatch(/auto, cpu, gpu/);
  expect(await failure(crc32cBatch([5]))).toBeInstanceOf(TypeError);
});

describe('choosing a back end', () => {
  const buffers = BUFFERS.slice(0, 20);
  const expected = Uint32Array.from(buffers, (bytes, i) => crc32c(bytes) ^ Number(i === 5));
  afterEach(() => vi.restoreAllMocks());

  /** A stand-in for a hardware adapter. The clock moves only when it works, or by 10 ms a look. */
  function fakeGpu({ isSoftware = false, milliseconds = 0 } = {}) {
    let now = 0;
    vi.spyOn(performance, 'now').mockImplementation(() => {
      now += gpu.justWorked ? milliseconds : 10;
      gpu.justWorked = false;
      return now;
    });
    const device = {
      checksums: async (all) => Uint32Array.from(all, (bytes) => crc32c(bytes)),
      async mismatches(all, crcs) {
        gpu.justWorked = true;
        return [...all.keys()].filter((i) => crc32c(all[i]) !== crcs[i]);
      },
    };
    const gpu = { name: 'fake', isSoftware, device, start: vi.fn(async () => device), close: vi.fn() };
    return Object.assign(gpu, {
      find: vi.fn(async () => gpu),
      warning: vi.spyOn(process, 'emitWarning').mockImplementation(() => {}),
    });
  }

  test('auto does not look for a GPU on small work, and never starts a software one', async () => {
    const gpu = fakeGpu({ isSoftware: true });
    await CrcRunner.open('auto', GPU_PROBE_THRESHOLD - 1, gpu.find);
    expect(gpu.find).not.toHaveBeenCalled();
    expect((await CrcRunner.open('auto', GPU_PROBE_THRESHOLD, gpu.find)).onGpu).toBe(false);
    expect([gpu.find.mock.calls.length, gpu.start.mock.calls.length]).toEqual([1, 0]);
    expect((await CrcRunner.open('auto', GPU_PROBE_THRESHOLD, () => Promise.reject(new Error('none')))).onGpu).toBe(
      false,
    );
  });

  test.each([
    [2, true],
    [9, false],
    [50, false],
  ])('auto, where the GPU takes %d ms to the 10 of the CPU: %s', async (milliseconds, chosen) => {
    const gpu = fakeGpu({ milliseconds });
    expect((await CrcRunner.open('auto', GPU_PROBE_THRESHOLD, gpu.find)).onGpu).toBe(chosen);
    expect(gpu.close.mock.calls.length).toBe(chosen ? 0 : 1);
  });

  test.each([
    ['checksums', async (all) => new Uint32Array(all.length)],
    ['mismatches', async () => []],
  ])('a device with wrong %s fails its self-test', async (method, wrong) => {
    const gpu = fakeGpu();
    gpu.device[method] = wrong;
    const engine = await CrcRunner.open('gpu', 0, gpu.find);
    const used = engine.trackBackend();
    expect([await engine.mismatches(buffers, expected), used()]).toEqual([[5], 'cpu']);
    expect(gpu.warning.mock.calls[0][0]).toMatch(/self-test/);
  });

  test.each([
    ['is lost', () => Promise.reject(new Error('lost'))],
    ['reports false damage', async () => [3]],
  ])('when a device %s, the CPU does that batch and the rest', async (_, broken) => {
    const gpu = fakeGpu();
    const engine = await CrcRunner.open('gpu', 0, gpu.find);
    const used = engine.trackBackend();
    expect([await engine.mismatches(buffers, expected), used()]).toEqual([[5], 'gpu']);
    gpu.device.mismatches = broken;
    expect(await Promise.all([1, 2].map(() => engine.mismatches(buffers, expected)))).toEqual([[5], [5]]);
    expect([used(), gpu.warning.mock.calls.length]).toEqual(['gpu+cpu', 1]);
  });
});
