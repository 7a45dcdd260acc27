// Chooses between the CPU and a GPU, and never lets a GPU's failure change a result.
import { addon } from '../base/addon.js';
import { messageOf } from '../base/errors.js';
import { warn } from '../base/text.js';
import { extendCrc } from '../checksum/crc32c.js';
import type { CrcDevice, Gpu } from '../gpu/adapter.js';

/** Where CRC32Cs are computed. `auto` uses a hardware GPU only for large inputs, and only if it measures faster. */
export type Backend = 'auto' | 'cpu' | 'gpu';
export const BACKENDS: readonly Backend[] = ['auto', 'cpu', 'gpu'];

/** `gpu+cpu` means that the GPU failed part-way, and the CPU took over. */
export type BackendUsed = 'cpu' | 'gpu' | 'gpu+cpu';

/** Below this many bytes the CPU is done in about the time that it takes to start a GPU and measure it. */
export const GPU_PROBE_THRESHOLD = addon ? 8 * 2 ** 30 : 2 ** 30;
const PROBE_BLOCKS = 256;
const BLOCK = 65536;
/** A GPU must win by this factor, so that noise does not decide. */
const MARGIN = 1.25;

function cpuChecksums(buffers: readonly Uint8Array[]): Uint32Array {
  const crcs = new Uint32Array(buffers.length);
  for (let i = 0; i < crcs.length; i++) crcs[i] = extendCrc(buffers[i], 0);
  return crcs;
}

function cpuMismatches(buffers: readonly Uint8Array[], expected: Uint32Array): number[] {
  return [...buffers.keys()].filter((i) => extendCrc(buffers[i], 0) !== expected[i]);
}

function pattern(size: number): Uint8Array {
  return new Uint8Array(
    Uint32Array.from({ length: size / 4 }, (_, i) => Math.imul(i + 1, 0x9e3779b1) ^ (i >> 3)).buffer,
  );
}

/** It must give the right CRCs, and must notice a wrong one. */
async function selfTest(device: CrcDevice): Promise<void> {
  const bytes = pattern(3 * BLOCK);
  const buffers = [0, 1, 15, 16, 17, 1023, 1025, BLOCK, 2 * BLOCK + 5].map((size, i) => bytes.subarray(i, i + size));
  const expected = cpuChecksums(buffers);
  const right = (await device.checksums(buffers)).join() === expected.join();
  expected[7] ^= 1;
  if (!right || (await device.mismatches(buffers, expected)).join() !== '7') throw new Error('it failed its self-test');
}

/** The GPU's time includes the upload and the read-back. */
async function isFaster(device: CrcDevice): Promise<boolean> {
  const bytes = new Uint8Array(PROBE_BLOCKS * BLOCK);
  const block = pattern(BLOCK);
  const buffers = Array.from({ length: PROBE_BLOCKS }, (_, i) => bytes.subarray(i * BLOCK, (i + 1) * BLOCK));
  for (const buffer of buffers) buffer.set(block);
  const expected = cpuChecksums(buffers);
  const best = async (work: () => unknown): Promise<number> => {
    let min = Infinity;
    for (let round = 0; round < 3; round++) {
      const start = performance.now();
      await work();
      min = Math.min(min, performance.now() - start);
    }
    return min;
  };
  return (
    MARGIN * (await best(() => device.mismatches(buffers, expected))) <
    (await best(() => cpuMismatches(buffers, expected)))
  );
}

async function loadGpu(): Promise<Gpu> {
  return (await import('../gpu/adapter.js')).findGpu();
}

/** Computes CRC32Cs in batches. Calls may overlap. Close it when they have settled. @internal */
export class CrcRunner {
  #gpu: Gpu | undefined;
  #device: CrcDevice | undefined;
  #gpuBatches = 0;

  /** `bytes` is the size of all the work ahead. */
  static async open(backend: Backend, bytes: number, find: () => Promise<Gpu> = loadGpu): Promise<CrcRunner> {
    const crcRunner = new CrcRunner();
    if (backend === 'cpu' || (backend === 'auto' && bytes < GPU_PROBE_THRESHOLD)) return crcRunner;
    const gpu = backend === 'gpu' ? await find() : await find().catch(() => undefined);
    if (!gpu || (backend === 'auto' && gpu.isSoftware)) return crcRunner;
    crcRunner.#gpu = gpu;
    try {
      const device = await gpu.start();
      await selfTest(device);
      if (backend === 'gpu' || (await isFaster(device))) crcRunner.#device = device;
    } catch (error) {
      crcRunner.#fallBackToCpu(error);
    }
    if (!crcRunner.#device) crcRunner.close();
    return crcRunner;
  }

  get onGpu(): boolean {
    return this.#device !== undefined;
  }

  /** The name of the adapter in use, if any. That of a software adapter ends with "(software)". */
  get adapter(): string | undefined {
    return this.#gpu && `${this.#gpu.name}${this.#gpu.isSoftware ? ' (software)' : ''}`;
  }

  /** Returns a function that tells which back end has been used since this call. */
  trackBackend(): () => BackendUsed {
    const before = this.#gpuBatches;
    return () => (this.#gpuBatches === before ? 'cpu' : this.onGpu ? 'gpu' : 'gpu+cpu');
  }

  async checksums(buffers: readonly Uint8Array[]): Promise<Uint32Array> {
    return (await this.#tryGpu((device) => device.checksums(buffers))) ?? cpuChecksums(buffers);
  }

  /** The indices of the buffers whose CRC is not as expected. The CPU confirms each one that a GPU reports. */
  async mismatches(buffers: readonly Uint8Array[], expected: Uint32Array): Promise<number[]> {
    const confirmed = await this.#tryGpu(async (device) => {
      const found = await device.mismatches(buffers, expected);
      if (found.some((i) => extendCrc(buffers[i], 0) === expected[i]))
        throw new Error('it reported damage that is not there');
      return found;
    });
    return confirmed ?? cpuMismatches(buffers, expected);
  }

  close(): void {
    this.#gpu?.close();
    this.#gpu = this.#device = undefined;
  }

  async #tryGpu<T>(work: (device: CrcDevice) => Promise<T>): Promise<T | undefined> {
    if (!this.#device) return undefined;
    try {
      const result = await work(this.#device);
      // Discard the result if another call has found the device faulty meanwhile.
      if (!this.#device) return undefined;
      this.#gpuBatches++;
      return result;
    } catch (error) {
      if (this.#device) this.#fallBackToCpu(error);
      return undefined;
    }
  }

  #fallBackToCpu(error: unknown): void {
    this.#device = undefined;
    warn(`The GPU (${this.adapter}) failed: ${messageOf(error)}. The CPU takes over its work.`);
  }
}
