import { findAdapter } from './adapter.js';
import { GpuCrc } from './device.js';

export type CrcDevice = Pick<GpuCrc, 'checksums' | 'mismatches'>;

/** An adapter that has been found. It has no device until `start`. */
export interface Gpu {
  readonly name: string;
  readonly isSoftware: boolean;
  start(): Promise<CrcDevice>;
  close(): void;
}

export async function findGpu(): Promise<Gpu> {
  const found = await findAdapter();
  let device: GPUDevice | undefined;
  return {
    name: found.name,
    isSoftware: found.isSoftware,
    async start(): Promise<CrcDevice> {
      device = await found.adapter.requestDevice();
      return GpuCrc.create(device);
    },
    close: () => device?.destroy(),
  };
}
