import { ArrayRecordError, messageOf } from '../base/errors.js';
import { IN_BROWSER, importOptional } from '../base/host.js';
import { GpuCrc } from './device.js';
import { type CrcDevice, measureRate, selfTest } from './measure.js';
import { KERNELS, type Kernel } from './shader.js';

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

/** How a kernel did on one device: its bytes a second, or why it cannot be used. */
type KernelTrial = { kernel: Kernel } & ({ rate: number; crc: GpuCrc } | { rate?: undefined; error: unknown });

/** Compiles, tests and times each kernel. The fastest comes first, and those that fail come last. */
export async function tryKernels(device: GPUDevice, kernels = KERNELS, rounds = 2): Promise<KernelTrial[]> {
  const trials: KernelTrial[] = [];
  for (const kernel of kernels) {
    try {
      const crc = await GpuCrc.create(device, kernel);
      await selfTest(crc);
      trials.push({ kernel, crc, rate: await measureRate(crc, rounds) });
    } catch (error) {
      trials.push({ kernel, error });
    }
  }
  return trials.sort((a, b) => (b.rate ?? 0) - (a.rate ?? 0));
}

/** The kernel that was fastest on each adapter, by its name. */
const chosen = new Map<string, Kernel>();

async function fastestOn(device: GPUDevice, name: string): Promise<GpuCrc> {
  if (chosen.has(name)) return GpuCrc.create(device, chosen.get(name));
  const [best] = await tryKernels(device);
  if (best.rate === undefined) throw best.error;
  chosen.set(name, best.kernel);
  return best.crc;
}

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
      return fastestOn(device, found.name);
    },
    close: () => device?.destroy(),
  };
}
