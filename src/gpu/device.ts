// CRC32C on a WebGPU device. This module runs unchanged in Node and in a browser.
import pLimit from 'p-limit';
import { ignore } from '../base/async.js';
import { Pool } from '../base/collections.js';
import { inversionTerm, SEGMENT_BYTES, SEGMENT_WORDS, SegmentPacker } from './segments.js';
import { COMPARE_SHADER, KERNELS, type Kernel, shaderConstants, WORKGROUP } from './shader.js';

// WebGPU's constants are globals only in a browser.
const MAP_READ = 0x01;
const MAP_WRITE = 0x02;
const COPY_SRC = 0x04;
const COPY_DST = 0x08;
const STORAGE = 0x80;

const UPLOAD_BYTES = 8 << 20;
const MAX_SEGMENTS = 16_384;
/** The most buffers whose CRCs are on the device at once. It is a multiple of 32 times `WORKGROUP`. */
const MAX_SUMS = 65_536;
/** While one upload computes, the next is filled. */
const DEPTH = 2;

interface Upload {
  staging: GPUBuffer;
  data: GPUBuffer;
  segments: GPUBuffer;
}

interface ResultBuffers {
  sums: GPUBuffer;
  expected: GPUBuffer;
  differs: GPUBuffer;
  result: GPUBuffer;
}

/** Calls may overlap. Once the device is lost or reports an error, every call rejects. */
export class GpuCrc {
  readonly kernel: Kernel;
  readonly #device: GPUDevice;
  readonly #sum: GPUComputePipeline;
  readonly #compare: GPUComputePipeline;
  readonly #constants: GPUBuffer;
  readonly #uploadBytes: number;
  readonly #uploads: Pool<Upload>;
  readonly #resultBuffers: Pool<ResultBuffers>;
  readonly #runLimit = pLimit(DEPTH);
  #failure: Error | undefined;

  static async create(device: GPUDevice, kernel = KERNELS[0]): Promise<GpuCrc> {
    const compile = (code: string): Promise<GPUComputePipeline> => {
      // The pipeline rejects for a bad module. Outside a scope, Dawn would also print that to standard output.
      device.pushErrorScope('validation');
      const module = device.createShaderModule({ code });
      device.popErrorScope().catch(ignore);
      return device.createComputePipelineAsync({ layout: 'auto', compute: { module } });
    };
    return new GpuCrc(device, kernel, await compile(kernel.code), await compile(COMPARE_SHADER));
  }

  private constructor(device: GPUDevice, kernel: Kernel, sum: GPUComputePipeline, compare: GPUComputePipeline) {
    this.kernel = kernel;
    this.#device = device;
    this.#sum = sum;
    this.#compare = compare;
    void device.lost.then(({ message }) => {
      this.#failure ??= new Error(`the device was lost: ${message}`);
    });

    const { maxStorageBufferBindingSize, maxBufferSize, maxComputeWorkgroupsPerDimension } = device.limits;
    const segmentBytes = Math.min(MAX_SEGMENTS, maxComputeWorkgroupsPerDimension) * SEGMENT_WORDS * 4;
    const room = Math.min(UPLOAD_BYTES, maxStorageBufferBindingSize, maxBufferSize - segmentBytes);
    this.#uploadBytes = room - (room % SEGMENT_BYTES);

    const buffer = (size: number, usage: number): GPUBuffer => device.createBuffer({ size, usage });
    const constants = shaderConstants();
    this.#constants = buffer(constants.byteLength, STORAGE | COPY_DST);
    device.queue.writeBuffer(this.#constants, 0, constants);
    this.#uploads = new Pool(() => ({
      staging: buffer(this.#uploadBytes + segmentBytes, MAP_WRITE | COPY_SRC),
      data: buffer(this.#uploadBytes, STORAGE | COPY_DST),
      segments: buffer(segmentBytes, STORAGE | COPY_DST),
    }));
    this.#resultBuffers = new Pool(() => ({
      sums: buffer(4 * MAX_SUMS, STORAGE | COPY_SRC | COPY_DST),
      expected: buffer(4 * MAX_SUMS, STORAGE | COPY_DST),
      differs: buffer(MAX_SUMS / 8, STORAGE | COPY_SRC),
      result: buffer(4 * MAX_SUMS, MAP_READ | COPY_DST),
    }));
  }

  async checksums(buffers: readonly Uint8Array[]): Promise<Uint32Array> {
    const crcs = new Uint32Array(buffers.length);
    for (let at = 0; at < buffers.length; at += MAX_SUMS)
      crcs.set(await this.#run(buffers.slice(at, at + MAX_SUMS)), at);
    return crcs;
  }

  /** The indices of the buffers whose CRC is not as expected. Only one bit for each leaves the device. */
  async mismatches(buffers: readonly Uint8Array[], expected: Uint32Array): Promise<number[]> {
    const found: number[] = [];
    for (let at = 0; at < buffers.length; at += MAX_SUMS) {
      const some = buffers.slice(at, at + MAX_SUMS);
      const bits = await this.#run(some, expected.slice(at, at + MAX_SUMS));
      for (let i = 0; i < some.length; i++) if ((bits[i >> 5] >>> (i & 31)) & 1) found.push(at + i);
    }
    return found;
  }

  /** Each run uses one upload at a time, so limiting the runs bounds both pools. */
  #run(buffers: readonly Uint8Array[], expected?: Uint32Array<ArrayBuffer>): Promise<Uint32Array> {
    return this.#runLimit(() => this.#resultBuffers.use((results) => this.#compute(buffers, results, expected)));
  }

  async #compute(
    buffers: readonly Uint8Array[],
    results: ResultBuffers,
    expected?: Uint32Array<ArrayBuffer>,
  ): Promise<Uint32Array> {
    const { queue } = this.#device;
    const seeds = Uint32Array.from(buffers, (bytes) => inversionTerm(bytes.length));
    const steps = [this.#checked(() => queue.writeBuffer(results.sums, 0, seeds))];
    for (const packer = new SegmentPacker(buffers); !packer.isDone; ) {
      await this.#uploads.use(async (upload) => {
        // This resolves when the device has finished with the buffer's previous contents.
        await upload.staging.mapAsync(MAP_WRITE);
        steps.push(this.#checked(() => this.#dispatchSums(packer, upload, results)));
      });
      if (this.#failure) throw this.#failure;
    }
    const size = 4 * (expected ? Math.ceil(buffers.length / 32) : buffers.length);
    steps.push(this.#checked(() => this.#dispatchResult(results, size, expected)));
    await Promise.all([results.result.mapAsync(MAP_READ, 0, size), ...steps]);
    const words = new Uint32Array(results.result.getMappedRange(0, size).slice(0));
    results.result.unmap();
    if (this.#failure) throw this.#failure;
    return words;
  }

  /** WebGPU silently skips a command that fails, which would leave a stale result. Error scopes detect that. */
  async #checked(commands: () => void): Promise<void> {
    const kinds = ['validation', 'out-of-memory', 'internal'] as const;
    try {
      for (const kind of kinds) this.#device.pushErrorScope(kind);
      commands();
      const error = (await Promise.all(kinds.map(() => this.#device.popErrorScope()))).find(Boolean);
      if (error) throw new Error(error.message);
    } catch (error) {
      this.#failure ??= error as Error;
    }
  }

  #dispatchSums(packer: SegmentPacker, { staging, data, segments }: Upload, { sums }: ResultBuffers): void {
    const mapped = staging.getMappedRange();
    const filled = packer.fill(
      new Uint8Array(mapped, 0, this.#uploadBytes),
      new Uint32Array(mapped, this.#uploadBytes),
    );
    staging.unmap();
    const encoder = this.#device.createCommandEncoder();
    encoder.copyBufferToBuffer(staging, 0, data, 0, filled.bytes);
    const size = filled.segments * SEGMENT_WORDS * 4;
    encoder.copyBufferToBuffer(staging, this.#uploadBytes, segments, 0, size);
    const bindings = [{ buffer: data }, { buffer: segments, size }, { buffer: this.#constants }, { buffer: sums }];
    this.#pass(encoder, this.#sum, bindings, Math.ceil(filled.segments / this.kernel.segmentsPerWorkgroup));
    this.#device.queue.submit([encoder.finish()]);
  }

  #dispatchResult(results: ResultBuffers, size: number, expected: Uint32Array<ArrayBuffer> | undefined): void {
    const encoder = this.#device.createCommandEncoder();
    if (expected) {
      this.#device.queue.writeBuffer(results.expected, 0, expected);
      this.#pass(
        encoder,
        this.#compare,
        [results.sums, results.expected, results.differs].map((buffer) => ({ buffer })),
        Math.ceil(size / 4 / WORKGROUP),
      );
    }
    encoder.copyBufferToBuffer(expected ? results.differs : results.sums, 0, results.result, 0, size);
    this.#device.queue.submit([encoder.finish()]);
  }

  #pass(
    encoder: GPUCommandEncoder,
    pipeline: GPUComputePipeline,
    bindings: GPUBufferBinding[],
    workgroups: number,
  ): void {
    const entries = bindings.map((resource, binding) => ({ binding, resource }));
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, this.#device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
    pass.dispatchWorkgroups(workgroups);
    pass.end();
  }
}
