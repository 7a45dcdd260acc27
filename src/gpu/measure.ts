// Tests and times anything that computes CRC32Cs in batches.

import { extendCrc } from '../checksum/crc32c.js';

export interface CrcDevice {
  checksums(buffers: readonly Uint8Array[]): Promise<Uint32Array>;
  /** The indices of the buffers whose CRC is not as expected. */
  mismatches(buffers: readonly Uint8Array[], expected: Uint32Array): Promise<number[]>;
}

const BLOCK = 65536;
/** Two uploads, so that one overlaps the other's work. */
const MEASURED_BLOCKS = 256;

export function cpuDevice(kernel: typeof extendCrc): CrcDevice {
  return {
    checksums: async (buffers) => Uint32Array.from(buffers, (bytes) => kernel(bytes, 0)),
    mismatches: async (buffers, expected) => [...buffers.keys()].filter((i) => kernel(buffers[i], 0) !== expected[i]),
  };
}

export const CPU = cpuDevice(extendCrc);

function pattern(size: number): Uint8Array {
  return new Uint8Array(
    Uint32Array.from({ length: size / 4 }, (_, i) => Math.imul(i + 1, 0x9e3779b1) ^ (i >> 3)).buffer,
  );
}

/** It must give the right CRCs, and must notice a wrong one. */
export async function selfTest(device: CrcDevice): Promise<void> {
  const bytes = pattern(3 * BLOCK);
  const buffers = [0, 1, 15, 16, 17, 1023, 1025, BLOCK, 2 * BLOCK + 5].map((size, i) => bytes.subarray(i, i + size));
  const expected = await CPU.checksums(buffers);
  const right = (await device.checksums(buffers)).join() === expected.join();
  expected[7] ^= 1;
  if (!right || (await device.mismatches(buffers, expected)).join() !== '7') throw new Error('it failed its self-test');
}

/** Bytes a second, in the best of a few rounds. For a GPU that includes the upload and the read-back. */
export async function measureRate(device: CrcDevice, rounds = 3): Promise<number> {
  const [bytes, block] = [new Uint8Array(MEASURED_BLOCKS * BLOCK), pattern(BLOCK)];
  const buffers = Array.from({ length: MEASURED_BLOCKS }, (_, i) => bytes.subarray(i * BLOCK, (i + 1) * BLOCK));
  for (const buffer of buffers) buffer.set(block);
  const expected = await CPU.checksums(buffers);
  let best = Infinity;
  for (let round = 0; round < rounds; round++) {
    const start = performance.now();
    await device.mismatches(buffers, expected);
    best = Math.min(best, performance.now() - start);
  }
  return (1000 * bytes.length) / best;
}
