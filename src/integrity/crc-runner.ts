// Chooses between the CPU and a GPU, and never lets a GPU's failure change a result.
import { addon } from '../base/addon.js';
import { messageOf } from '../base/errors.js';
import { warn } from '../base/text.js';
import { extendCrc } from '../checksum/crc32c.js';
import type { Gpu } from '../gpu/adapter.js';
import { CPU, type CrcDevice, measureRate, selfTest } from '../gpu/measure.js';

/** Where CRC32Cs are computed. `auto` uses a hardware GPU only for large inputs, and only if it measures faster. */
export type Backend = 'auto' | 'cpu' | 'gpu';
export const BACKENDS: readonly Backend[] = ['auto', 'cpu', 'gpu'];

/** `gpu+cpu` means that the GPU failed part-way, and the CPU took over. */
export type BackendUsed = 'cpu' | 'gpu' | 'gpu+cpu';

/** Below this many bytes the CPU is done in about the time that it takes to start a GPU and measure it. */
export const GPU_PROBE_THRESHOLD = addon ? 8 * 2 ** 30 : 2 ** 30;
/** A GPU must win by this factor, so that noise does not decide. */
export const GPU_MARGIN = 1.25;

/** The GPU's time includes the upload and the read-back. */
async function isFaster(device: CrcDevice): Promise<boolean> {
  return (await measureRate(device)) > GPU_MARGIN * (await measureRate(CPU));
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
    return (await this.#tryGpu((device) => device.checksums(buffers))) ?? CPU.checksums(buffers);
  }

  /** The indices of the buffers whose CRC is not as expected. The CPU confirms each one that a GPU reports. */
  async mismatches(buffers: readonly Uint8Array[], expected: Uint32Array): Promise<number[]> {
    const confirmed = await this.#tryGpu(async (device) => {
      const found = await device.mismatches(buffers, expected);
      if (found.some((i) => extendCrc(buffers[i], 0) === expected[i]))
        throw new Error('it reported damage that is not there');
      return found;
    });
    return confirmed ?? CPU.mismatches(buffers, expected);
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
