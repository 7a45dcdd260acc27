// Compiles the addon for any system with Zig, from the sources and the definitions that the gyp files list.
import { execFile, execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import pLimit from 'p-limit';

const ELF = ['-Wl,-z,nodelete', '-Wl,-Bsymbolic'];
/** Node itself provides the functions of Node-API. */
const MACH_O = ['-Wl,-undefined,dynamic_lookup'];
const HEADERS = 'node_modules/node-api-headers';

/**
 * By their folders in prebuilt/. `archive` is how node-pre-gyp names the system.
 * @type {Record<string, { target: string, archive: string, link: string[] }>}
 */
export const SYSTEMS = {
  'linux-x64': { target: 'x86_64-linux-gnu.2.28', archive: 'linux-x64-glibc', link: ELF },
  'linux-x64-musl': { target: 'x86_64-linux-musl', archive: 'linux-x64-musl', link: ELF },
  'linux-arm64': { target: 'aarch64-linux-gnu.2.28', archive: 'linux-arm64-glibc', link: ELF },
  'win32-x64': { target: 'x86_64-windows-gnu', archive: 'win32-x64-unknown', link: [] },
  'darwin-arm64': { target: 'aarch64-macos.11.0', archive: 'darwin-arm64-unknown', link: MACH_O },
  'darwin-x64': { target: 'x86_64-macos.11.0', archive: 'darwin-x64-unknown', link: MACH_O },
};

/**
 * @param {string[]} args
 * @returns {Promise<unknown>}
 */
function zig(...args) {
  return promisify(execFile)('.venv/bin/python', ['-m', 'ziglang', ...args], { maxBuffer: 1 << 28 });
}

/**
 * The strings of a gyp file's first list of this name.
 * @param {string} file
 * @param {string} name
 * @returns {string[]}
 */
function listIn(file, name) {
  const list = new RegExp(`["']${name}["']: \\[([^\\]]*)]`).exec(readFileSync(file, 'utf8'))?.[1];
  if (!list) throw new Error(`${file} lists no ${name}.`);
  return [...list.matchAll(/["']([^"']+)["']/g)].map((match) => match[1]);
}

/**
 * @param {string} system
 * @param {string} folder A new folder to work in.
 * @returns {Promise<string>} The path of the binary.
 */
export async function crossCompile(system, folder) {
  const { target, link } = SYSTEMS[system];
  const isWindows = system.startsWith('win32');
  const hash = execFileSync(process.execPath, ['scripts/native-hash.mjs'], { encoding: 'utf8' });
  const common = [
    '-target',
    target,
    '-mcpu=baseline',
    '-O3',
    '-g0',
    '-fPIC',
    '-fomit-frame-pointer',
    '-fvisibility=hidden',
  ];
  const zstd = ['cc', ...listIn('native/deps/zstd.gyp', 'defines').map((name) => `-D${name}`)];
  const own = ['c++', '-std=gnu++17', '-fno-exceptions', '-fno-rtti', '-DNAPI_VERSION=8', `-DSOURCE_HASH="${hash}"`];
  // Zig turns -O3 into -O2, and Clang turns the codecs' conditional moves into branches. That would cost about 5%.
  const tuning = ['-Xclang', '-O3', '-mllvm', '-x86-cmov-converter=false'];
  const includes = [`-I${HEADERS}/include`, '-Inative/deps/zstd/lib'];
  const sources = [
    ...listIn('native/deps/zstd.gyp', 'sources').map((name) => `native/deps/${name}`),
    ...listIn('binding.gyp', 'sources'),
  ];
  mkdirSync(folder, { recursive: true });
  const objects = await pLimit(availableParallelism()).map(sources, async (source) => {
    const object = join(folder, `${basename(source)}.o`);
    await zig(...(source.endsWith('.cc') ? own : zstd), ...common, ...tuning, ...includes, '-c', source, '-o', object);
    return object;
  });
  if (isWindows) {
    objects.push(join(folder, 'node.lib'));
    await zig(
      'dlltool',
      '-m',
      'i386:x86-64',
      '-D',
      'node.exe',
      '-d',
      `${HEADERS}/def/node_api.def`,
      '-l',
      join(folder, 'node.lib'),
    );
  }
  const binary = join(folder, 'arrayrecord.node');
  await zig('c++', ...common, '-shared', '-s', ...link, ...objects, '-o', binary);
  return binary;
}
