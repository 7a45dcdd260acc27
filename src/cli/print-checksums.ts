import { whyNoAddon } from '../base/addon.js';
import type { ChecksumReport, KernelRate } from '../integrity/crc-bench.js';
import { alignColumns } from './timings.js';

export function checksumLines({ cpu, gpu, whyNoGpu, auto }: ChecksumReport): string[] {
  const rowsOf = (device: string, rates: readonly KernelRate[]): string[][] =>
    rates.map(({ kernel, bytesPerSecond: rate }) => [device, kernel, rate ? (rate / 1e9).toFixed(2) : 'failed']);
  const rows = [...rowsOf('CPU', cpu), ...rowsOf(gpu?.isSoftware ? 'software adapter' : 'GPU', gpu?.kernels ?? [])];
  return [
    ...alignColumns([['device', 'CRC32C kernel', 'GB/s'], ...rows], 2),
    '',
    'The rates are for 16 MiB in blocks of 64 KiB. The CPU uses one core.',
    ...(whyNoAddon ? [`There are no native kernels: ${whyNoAddon}.`] : []),
    gpu ? `The adapter is ${gpu.adapter}. Its rates include the uploads.` : `No GPU was measured: ${whyNoGpu}`,
    ...(gpu?.kernels ?? []).flatMap(({ kernel, error }) => (error ? [`${kernel} failed: ${error}`] : [])),
    '',
    `auto would use the ${auto.backend.toUpperCase()}, with ${auto.kernel}. ${auto.reason}`,
  ];
}
