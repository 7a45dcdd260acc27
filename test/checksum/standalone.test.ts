// The checksum kernels, compiled without Node: for another CPU, and under sanitizers.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { addon } from '../../src/base/addon.js';
import { ROOT, run, tempPath } from '../support/helpers.js';
import { hasCommand, needs } from '../support/needs.js';

function compile(compiler, flags, main, sources) {
  const out = tempPath('program');
  const files = [join(ROOT, main), ...['cpu', 'highway', ...sources].map((name) => join(ROOT, `native/${name}.cc`))];
  expect(
    run(compiler, ['-std=c++17', '-Wall', '-Wextra', ...flags, `-I${ROOT}native`, ...files, '-o', out]).stderr,
  ).toBe('');
  return out;
}

needs('an ARM64 compiler and qemu-user', hasCommand('aarch64-linux-gnu-g++') && hasCommand('qemu-aarch64'))(
  'on ARM64',
  () => {
    test('the CRC instructions and NEON are found, and give the right results', () => {
      const program = compile('aarch64-linux-gnu-g++', ['-O2', '-static'], 'test/checksum/crc-check.cc', ['crc32c']);
      expect(run('qemu-aarch64', [program])).toMatchObject({
        status: 0,
        stdout: 'armv8-crc\nportable\nneon\nportable\n',
      });
    });
  },
);

needs('g++', hasCommand('g++'))('under ASan and UBSan', () => {
  const flags = ['-O1', '-g', '-fsanitize=address,undefined,float-cast-overflow', '-fno-sanitize-recover=all'];

  test('every checksum kernel stays within its input', () => {
    const result = run(compile('g++', flags, 'test/checksum/crc-check.cc', ['crc32c']), []);
    expect(result).toMatchObject({
      status: 0,
      stderr: '',
      stdout: `${[addon.crc32c, addon.highway].flatMap(Object.keys).join('\n')}\n`,
    });
  });
});
