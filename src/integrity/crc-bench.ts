// Times each CRC32C kernel of this machine, and says what the back end `auto` would do with the result.

import { addon } from '../base/addon.js';
import { messageOf } from '../base/errors.js';
import { formatBytes } from '../base/text.js';
import { crc32cTwin } from '../checksum/crc32c.js';
import { findAdapter, tryKernels } from '../gpu/adapter.js';
import { cpuDevice, measureRate } from '../gpu/measure.js';
import { KERNELS } from '../gpu/shader.js';
import { GPU_MARGIN, GPU_PROBE_THRESHOLD } from './crc-runner.js';

export interface KernelRate {
  kernel: string;
  /** Unset if the kernel cannot be used. */
  bytesPerSecond?: number;
  error?: string;
}

export interface ChecksumReport {
  /** The first is the one in use. */
  cpu: KernelRate[];
  /** Its kernels come fastest first. */
  gpu: { adapter: string; isSoftware: boolean; kernels: KernelRate[] } | null;
  whyNoGpu?: string;
  auto: { backend: 'cpu' | 'gpu'; kernel: string; reason: string };
}

const ROUNDS = 5;

async function timeGpu(): Promise<ChecksumReport['gpu']> {
  const found = await findAdapter();
  const device = await found.adapter.requestDevice();
  const kernels = (await tryKernels(device, KERNELS, ROUNDS).finally(() => device.destroy())).map((trial) => ({
    kernel: trial.kernel.name,
    ...(trial.rate === undefined ? { error: messageOf(trial.error) } : { bytesPerSecond: trial.rate }),
  }));
  return { adapter: found.name, isSoftware: found.isSoftware, kernels };
}

/** The rule is that of `CrcRunner.open`. @internal */
export function autoChoice([cpu]: KernelRate[], gpu: ChecksumReport['gpu']): ChecksumReport['auto'] {
  const onCpu = (reason: string): ChecksumReport['auto'] => ({ backend: 'cpu', kernel: cpu.kernel, reason });
  if (!gpu) return onCpu('There is no GPU to use.');
  if (gpu.isSoftware) return onCpu('The adapter is software that runs on the CPU.');
  const [{ kernel, bytesPerSecond }] = gpu.kernels;
  if (!bytesPerSecond) return onCpu('No kernel works on this adapter.');
  const ratio = bytesPerSecond / (cpu.bytesPerSecond as number);
  const result = `The GPU runs at ${ratio.toFixed(2)} times the rate of the CPU, and must reach ${GPU_MARGIN}.`;
  if (ratio <= GPU_MARGIN) return onCpu(result);
  const small = `Less than ${formatBytes(GPU_PROBE_THRESHOLD)} still goes to the CPU, which is done before a GPU has started.`;
  return { backend: 'gpu', kernel, reason: `${result} ${small}` };
}

export async function benchChecksums(): Promise<ChecksumReport> {
  const cpu: KernelRate[] = [];
  for (const [kernel, run] of Object.entries({ ...addon?.crc32c, typescript: crc32cTwin }))
    cpu.push({ kernel, bytesPerSecond: await measureRate(cpuDevice(run), ROUNDS) });
  const found = await timeGpu().then(
    (gpu) => ({ gpu }),
    (error: unknown) => ({ gpu: null, whyNoGpu: messageOf(error) }),
  );
  return { cpu, ...found, auto: autoChoice(cpu, found.gpu) };
}
