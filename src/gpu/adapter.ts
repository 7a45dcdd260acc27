import { ArrayRecordError, messageOf } from '../base/errors.js';
import { IN_BROWSER, importOptional } from '../base/host.js';
import { GpuCrc } from './device.js';

interface FoundAdapter {
  /** Dawn shuts down when this is collected, so it must be held for as long as a device is used. */
  gpu: GPU;
  adapter: GPUAdapter;
  name: string;
  isSoftware: boolean;
}

/** Mesa's software renderers do not always set `isFallbackAdapter`. */
const SOFTWARE = /swiftshader|llvmpipe|lavapipe|softpipe|software|basic render|\bwarp\b/i;

/** Dawn, in the optional package `webgpu`, brings WebGPU to Node. */
function loadDawn(): Promise<{ create(flags: string[]): GPU }> {
  return importOptional<{ create(flags: string[]): GPU }>('webgpu').catch((cause: unknown) => {
    const reason = IN_BROWSER
      ? 'this browser has no WebGPU, or the page is not a secure context. Use the cpu back end.'
      : `the webgpu package does not load (${messageOf(cause).split('\n')[0]}). Run \`npm install webgpu\`, or use the cpu back end.`;
    throw new ArrayRecordError('UNSUPPORTED', reason, IN_BROWSER ? {} : { cause });
  });
}

/** The ways to reach WebGPU here, best first. */
async function* adapterCandidates(): AsyncGenerator<[GPU, GPURequestAdapterOptions]> {
  const compatibility = { featureLevel: 'compatibility' };
  const own = (globalThis as { navigator?: { gpu?: GPU } }).navigator?.gpu;
  if (own) {
    yield [own, {}];
    return yield [own, compatibility];
  }
  const { create } = await loadDawn();
  yield [create([]), {}];
  yield [create(['backend=opengles']), compatibility];
}

export async function findAdapter(): Promise<FoundAdapter> {
  for await (const [gpu, options] of adapterCandidates()) {
    const adapter = await gpu.requestAdapter({ ...options, powerPreference: 'high-performance' });
    if (!adapter) continue;
    const { vendor, architecture, device, description, isFallbackAdapter } = adapter.info;
    const name = [vendor, device || architecture, description].filter(Boolean).join(', ') || 'an unnamed adapter';
    return { gpu, adapter, name, isSoftware: isFallbackAdapter || SOFTWARE.test(`${name} ${architecture}`) };
  }
  const remedy = IN_BROWSER
    ? "Turn on the browser's graphics acceleration"
    : "Install your GPU's Vulkan, Metal, Direct3D 12 or OpenGL ES driver";
  throw new ArrayRecordError('UNSUPPORTED', `WebGPU finds no adapter. ${remedy}, or use the cpu back end.`);
}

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
