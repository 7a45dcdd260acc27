// The shader on real WebGPU. Each adapter is chosen by environment, so each test is a process.

import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { crc32c } from '../../src/index.js';
import { autoChoice } from '../../src/integrity/crc-bench.js';
import { flip } from '../support/craft.js';
import { BUFFERS, VECTORS } from '../support/crc-cases.js';
import { python } from '../support/google.js';
import { cli, lengthPrefixed, noise, ROOT, range, run, scriptArgs, tempPath, writeFile } from '../support/helpers.js';
import { ADAPTERS, NO_ADAPTER, needs, needsPython } from '../support/needs.js';

const source = tempPath();
writeFileSync(source, lengthPrefixed([...VECTORS.map(([bytes]) => bytes), ...BUFFERS]));
const good = await writeFile(
  range(300).map((i) => noise(100_000, i)),
  'uncompressed',
);
const bad = tempPath();
writeFileSync(bad, flip(flip(readFileSync(good), 150_000), 29_950_000));

const PRELUDE = `
  import { readFileSync } from 'node:fs';
  import { findAdapter, tryKernels } from '#internal/gpu/adapter.js';
  import { GpuCrc } from '#internal/gpu/device.js';
  import { KERNELS } from '#internal/gpu/shader.js';
  import { CrcRunner } from '#internal/integrity/crc-runner.js';
  const file = readFileSync(process.argv[1]);
  const buffers = [];
  for (let at = 0; at < file.length; at += 8 + buffers.at(-1).length) buffers.push(file.subarray(at + 8, at + 8 + file.readUInt32LE(at)));
  const say = (value) => console.log(JSON.stringify(value));`;

for (const [name, { present, env }] of Object.entries(ADAPTERS)) {
  function job(code) {
    const result = run(process.execPath, [...scriptArgs(PRELUDE + code), source], { env, cwd: ROOT, timeout: 110_000 });
    expect(result.status, result.stderr).toBe(0);
    return { ...JSON.parse(result.stdout), stderr: result.stderr };
  }

  needs(`the ${name} adapter`, present)(`on ${name}, a software adapter`, () => {
    needsPython()('the shader', () => {
      test('agrees with RFC 3720 and google-crc32c, with each kernel', () => {
        const { all, backend } = job(`
          const crcs = await ar.crc32cBatch(buffers, { backend: 'gpu' });
          const held = await findAdapter();
          const device = await held.adapter.requestDevice();
          const all = [[...crcs]];
          for (const kernel of KERNELS) all.push([...(await (await GpuCrc.create(device, kernel)).checksums(buffers))]);
          device.destroy();
          say({ all, backend: crcs.backend, name: held.name });`);
        expect(backend).toBe('gpu');
        expect(all[0].slice(0, VECTORS.length)).toEqual(VECTORS.map(([, crc]) => crc));
        expect(all).toEqual(Array(4).fill(python([{ job: 'crc32c', source }])[0]));
      });
    });

    test('a kernel that is wrong, or does not compile, loses to one that works', () => {
      const { trials } = job(`
        const held = await findAdapter();
        const device = await held.adapter.requestDevice();
        const [right] = KERNELS;
        const wrong = { ...right, name: 'wrong', code: right.code.replace('i + 2u < end', 'i + 1u < end') };
        const trials = await tryKernels(device, [wrong, { ...right, name: 'broken', code: 'no shader' }, right], 1);
        device.destroy();
        say({ trials: trials.map(({ kernel, rate }) => [kernel.name, rate > 0]), name: held.name });`);
      expect(trials).toEqual([
        [expect.stringMatching(/^xor-fold/), true],
        ['wrong', false],
        ['broken', false],
      ]);
    });

    test("it compares on the device, over more buffers than one pass holds, within an adapter's small limits", () => {
      const { found, few } = job(`
        const held = await findAdapter();
        const device = await held.adapter.requestDevice();
        const many = Array.from({ length: 66000 }, (_, i) => file.subarray(i, i + (i % 50 ? 0 : 99)));
        const expected = Uint32Array.from(many, (bytes, i) => ar.crc32c(bytes) ^ Number([0, 31, 32, 65535, 65950].includes(i)));
        const found = await (await GpuCrc.create(device)).mismatches(many, expected);
        const limits = { maxStorageBufferBindingSize: 200000, maxBufferSize: 1e6, maxComputeWorkgroupsPerDimension: 7 };
        const small = await GpuCrc.create(Object.defineProperty(device, 'limits', { value: limits }));
        const few = await Promise.all([0, 1, 2].map(async () => [...(await small.checksums(buffers.slice(-30, -2)))]));
        device.destroy();
        say({ found, few, name: held.name });`);
      expect(found).toEqual([0, 31, 32, 65_535, 65_950]);
      expect(few).toEqual(Array(3).fill(BUFFERS.slice(-30, -2).map((bytes) => crc32c(bytes))));
    });

    test('a device that is lost hands over to the CPU, and auto takes it for software', () => {
      const result = job(`
        const { findGpu } = await import('#internal/gpu/adapter.js');
        const gpu = await findGpu();
        const engine = await CrcRunner.open('gpu', 0, async () => gpu);
        const used = engine.trackBackend();
        const expected = Uint32Array.from(buffers, (bytes, i) => ar.crc32c(bytes) ^ Number(i === 9));
        await engine.mismatches(buffers.slice(0, 5), expected);
        const running = engine.mismatches(buffers, expected);
        setTimeout(() => gpu.close(), 1);
        say({ found: [await running, await engine.mismatches(buffers, expected)], used: used(), auto: (await CrcRunner.open('auto', Infinity)).onGpu });`);
      expect(result).toMatchObject({
        found: [[9], [9]],
        used: 'gpu+cpu',
        auto: false,
        stderr: expect.stringContaining('The CPU takes over'),
      });
    });

    test('verify finds the same damage as on the CPU, and names the adapter as software', () => {
      const verify = (backend) =>
        JSON.parse(cli(['verify', good, bad, '--json', '--backend', backend], { env, timeout: 110_000 }).stdout);
      const { files, adapter } = verify('gpu');
      expect(adapter).toMatch(new RegExp(`${name}.*\\(software\\)$`));
      expect(files.map((file) => file.damage.map((damage) => damage.firstRecord))).toEqual([[], [1, 299]]);
      expect(files).toEqual(verify('cpu').files.map((file) => ({ ...file, backend: 'gpu' })));
    });
  });
}

test.runIf(process.platform === 'linux')('with no adapter, gpu fails with the reason and the remedy', () => {
  const result = cli(['verify', good, '--backend', 'gpu'], { env: NO_ADAPTER });
  expect(result).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/finds no adapter\. Install .* or use the cpu back end/),
  });
});

test.runIf(process.platform === 'linux')(
  'bench --checksums without an adapter gives the rows of the CPU, and says why',
  () => {
    const { status, stdout } = cli(['bench', '--checksums'], { env: NO_ADAPTER });
    expect([status, stdout]).toEqual([
      0,
      expect.stringMatching(/CPU +portable +\d.*No GPU was measured: WebGPU finds no adapter.*auto would use the CPU/s),
    ]);
  },
);

needs('the llvmpipe adapter', ADAPTERS.llvmpipe.present)('bench --checksums', () => {
  test('times each kernel, and never takes a software adapter for a GPU', () => {
    const { gpu, auto } = JSON.parse(cli(['bench', '--checksums', '--json'], { env: ADAPTERS.llvmpipe.env }).stdout);
    expect(gpu).toMatchObject({ isSoftware: true, kernels: Array(3).fill({ bytesPerSecond: expect.any(Number) }) });
    expect(auto).toMatchObject({ backend: 'cpu', reason: expect.stringContaining('software') });
  });
});

test.each([
  [1.2, 'cpu'],
  [1.3, 'gpu'],
])('for hardware at %s times the CPU, it says that auto would use the %s', (bytesPerSecond, backend) => {
  const gpu = { adapter: 'any', isSoftware: false, kernels: [{ kernel: 'on the gpu', bytesPerSecond }] };
  expect(autoChoice([{ kernel: 'on the cpu', bytesPerSecond: 1 }], gpu)).toMatchObject({
    backend,
    kernel: `on the ${backend}`,
  });
});
