// Our shader beside a naive one and the CPU, on whichever adapter WebGPU finds. Uploads are included.
import { parseArgs } from 'node:util';
import { crc32c } from 'arrayrecord';
import { findAdapter, tryKernels } from '#internal/gpu/adapter.js';
import { alternate, formatSpread, gigabytes, rateOf, ratioOf } from './measure.js';

const { quick } = parseArgs({ options: { quick: { type: 'boolean' } } }).values;
const [rounds, seconds, count] = quick ? [1, 0, 64] : [5, 0.5, 1024];
const BLOCK = 65536;
const Usage = { mapRead: 0x01, copySource: 0x04, copyTarget: 0x08, storage: 0x80 };

/** One invocation for each block, a byte at a time through one table. */
const NAIVE = /* wgsl */ `
@group(0) @binding(0) var<storage, read> data: array<u32>;
@group(0) @binding(1) var<storage, read> table: array<u32, 256>;
@group(0) @binding(2) var<storage, read_write> crcs: array<u32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  var crc = 0xffffffffu;
  for (var i = 0u; i < ${BLOCK / 4}u; i++) {
    crc ^= data[id.x * ${BLOCK / 4}u + i];
    ${'crc = (crc >> 8u) ^ table[crc & 255u];'.repeat(4)}
  }
  crcs[id.x] = ~crc;
}`;

function naiveOn(device: GPUDevice, bytes: Uint8Array<ArrayBuffer>): () => Promise<Uint32Array> {
  const table = Uint32Array.from({ length: 256 }, (_, byte) => ~crc32c(Uint8Array.of(byte), 0xffffffff));
  const usage = Usage.storage | Usage.copyTarget | Usage.copySource;
  const buffers = [bytes.length, table.byteLength, 4 * count].map((size) => device.createBuffer({ size, usage }));
  const result = device.createBuffer({ size: 4 * count, usage: Usage.mapRead | Usage.copyTarget });
  const pipeline = device.createComputePipeline({
    layout: 'auto',
    compute: { module: device.createShaderModule({ code: NAIVE }) },
  });
  const entries = buffers.map((buffer, binding) => ({ binding, resource: { buffer } }));
  const group = device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries });
  device.queue.writeBuffer(buffers[1], 0, table);
  return async () => {
    device.queue.writeBuffer(buffers[0], 0, bytes);
    const encoder = device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, group);
    pass.dispatchWorkgroups(count / 64);
    pass.end();
    encoder.copyBufferToBuffer(buffers[2], 0, result, 0, 4 * count);
    device.queue.submit([encoder.finish()]);
    await result.mapAsync(Usage.mapRead);
    const crcs = new Uint32Array(result.getMappedRange().slice(0));
    result.unmap();
    return crcs;
  };
}

const found = await findAdapter();
const device = await found.adapter.requestDevice();
const bytes = Buffer.alloc(count * BLOCK, crypto.getRandomValues(new Uint8Array(65_521)));
const blocks = Array.from({ length: count }, (_, i) => bytes.subarray(i * BLOCK, (i + 1) * BLOCK));
const [best] = await tryKernels(device);
if (best.rate === undefined) throw best.error;
const sides = {
  ours: () => best.crc.checksums(blocks),
  naive: naiveOn(device, bytes),
  cpu: async () => Uint32Array.from(blocks, (block) => crc32c(block)),
};
for (const [name, side] of Object.entries(sides)) {
  if ((await side()).join() !== (await sides.cpu()).join()) throw new Error(`The ${name} shader gives wrong CRCs.`);
}
const timed = (side: () => unknown) => (): Promise<number> => rateOf(bytes.length, seconds, side);
const rates = await alternate(rounds, { ours: timed(sides.ours), naive: timed(sides.naive), cpu: timed(sides.cpu) });
device.destroy();

console.log(
  `${found.name}: ${found.isSoftware ? 'a SOFTWARE adapter. These figures say nothing of a GPU.' : 'a hardware adapter.'}`,
);
console.table({
  'the kernel that was chosen': best.kernel.name,
  'our shader, GB/s': gigabytes(rates.ours),
  'naive shader, GB/s': gigabytes(rates.naive),
  'CPU kernel on one core, GB/s': gigabytes(rates.cpu),
  'ours to naive': formatSpread(ratioOf(rates.ours, rates.naive)),
  'ours to the CPU': formatSpread(ratioOf(rates.ours, rates.cpu)),
});
