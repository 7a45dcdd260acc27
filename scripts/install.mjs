// Puts a working addon in prebuilt/: the one already there, else one from the user's mirror, else
// a fresh build. It never fails the install, since the TypeScript twins serve without an addon.
//
// node-pre-gyp's own `install --fallback-to-build` would first ask `binary.host`, and we have none.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const system = `${process.platform}-${process.arch}`;
// src/base/addon.ts has the same rule. They cannot share it, because this script runs before the build.
const isMusl =
  system === 'linux-x64' &&
  existsSync('/lib/ld-musl-x86_64.so.1') &&
  existsSync('/proc/self/maps') &&
  readFileSync('/proc/self/maps', 'latin1').includes('/ld-musl-');
const folder = join(root, 'prebuilt', isMusl ? `${system}-musl` : system);
const binary = join(folder, 'arrayrecord.node');
const failureNote = join(folder, 'failure.txt');

/**
 * @param {string[]} args
 * @param {Record<string, string>} [env]
 * @returns {{ ok: boolean, output: string }}
 */
function node(args, env) {
  const result = spawnSync(process.execPath, args, { cwd: root, encoding: 'utf8', env: { ...process.env, ...env } });
  return { ok: result.status === 0, output: `${result.stdout ?? ''}${result.stderr ?? ''}` };
}

/**
 * Loads the binary in a child process, where one that was made for another system may crash.
 * @returns {boolean}
 */
function binaryFits() {
  if (!existsSync(binary)) return false;
  const loaded = node(['-e', 'process.stdout.write(require(process.argv[1]).sourceHash)', binary]);
  return loaded.ok && loaded.output === node(['scripts/native-hash.mjs']).output;
}

/**
 * @param {string[]} args
 * @param {Record<string, string>} [env]
 * @returns {string} What it printed.
 */
function preGyp(args, env) {
  rmSync(binary, { force: true });
  const cli = createRequire(import.meta.url).resolve('@mapbox/node-pre-gyp/bin/node-pre-gyp');
  const { output } = node([cli, ...args], env);
  // node-pre-gyp knows nothing of the folder for musl.
  const built = join(root, 'prebuilt', system, 'arrayrecord.node');
  if (isMusl && existsSync(built)) cpSync(built, binary);
  return output;
}

/** @returns {string[]} The flag that spares node-gyp a download of headers that this Node came with. */
function localHeaders() {
  const prefix = dirname(dirname(realpathSync(process.execPath)));
  const found = existsSync(join(prefix, 'include', 'node', 'node_api.h'));
  return found && !process.env.npm_config_nodedir ? [`--nodedir=${prefix}`] : [];
}

/**
 * In a clone, copies zstd's sources from the package zstd-napi. The tarball ships the copy, because npm
 * removes that optional package when its own install script fails.
 * @returns {boolean} Whether they are here now.
 */
function provideZstd() {
  const copy = join(root, 'native', 'deps');
  const origin = join(root, 'node_modules', 'zstd-napi');
  if (existsSync(join(root, 'src')) && existsSync(origin)) {
    cpSync(join(origin, 'deps'), copy, { recursive: true });
    for (const name of ['LICENSE', 'NOTICE']) cpSync(join(origin, name), join(copy, name));
  }
  return existsSync(join(copy, 'zstd.gyp'));
}

/** @returns {string | undefined} Why there is no addon, if there is none. */
function provide() {
  const hasZstd = provideZstd();
  if (binaryFits()) return undefined;
  const mirror = process.env.ARRAYRECORD_BINARY_MIRROR || process.env.npm_config_arrayrecord_binary_host_mirror;
  if (mirror) {
    const env = { npm_config_arrayrecord_binary_host_mirror: mirror, npm_config_build_from_source: 'false' };
    preGyp(['install', '--update-binary'], env);
    if (binaryFits()) return undefined;
    console.warn('arrayrecord: the mirror has no addon that fits this system; building from source.');
  }
  if (!hasZstd) return "zstd's sources are missing. Run `npm install --ignore-scripts` in the clone";
  const log = preGyp(['rebuild', ...localHeaders()], { JOBS: process.env.JOBS ?? 'max' });
  rmSync(join(root, 'build'), { recursive: true, force: true });
  if (binaryFits()) return undefined;
  console.warn(log);
  const cause = log.split('\n').find((line) => /\berror\b|not found|No such file/i.test(line));
  return `the build failed: ${cause?.replace(/^gyp ERR! (stack )?/, '').trim() ?? 'its result does not load'}`;
}

try {
  rmSync(failureNote, { force: true });
  const failure = provide();
  if (failure) {
    console.warn(`arrayrecord: ${failure}\nThe slower TypeScript kernels will serve.`);
    rmSync(binary, { force: true });
    mkdirSync(folder, { recursive: true });
    writeFileSync(failureNote, failure);
  }
} catch (error) {
  console.warn(`arrayrecord: could not set up the addon (${error}).\nThe slower TypeScript kernels will serve.`);
}
