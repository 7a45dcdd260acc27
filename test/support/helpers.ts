import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { afterAll, expect } from 'vitest';
import { createWriter, openReader } from '../../src/index.js';
import { random } from './random.mjs';

export { random };

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(ROOT, 'dist/cli.cjs');
export const CODECS = ['zstd', 'brotli', 'snappy', 'uncompressed'];

const scratch = mkdtempSync(join(tmpdir(), 'arrayrecord-test-'));
process.env.ARRAYRECORD_CACHE_DIR = join(scratch, 'cache');
// No cloud SDK may ask a metadata server or a real store, or find the user's credentials. Tests set their own endpoints.
Object.assign(process.env, {
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
  AWS_CONFIG_FILE: join(scratch, 'none'),
  AWS_SHARED_CREDENTIALS_FILE: join(scratch, 'none'),
  METADATA_SERVER_DETECTION: 'none',
  STORAGE_EMULATOR_HOST: 'http://127.0.0.1:1',
  HF_ENDPOINT: 'http://127.0.0.1:1',
  HF_HOME: join(scratch, 'huggingface'),
});
for (const name of Object.keys(process.env))
  if (/^(https?|all|no)_proxy$|^(HF|HUGGING_FACE_HUB)_TOKEN|^ARRAYRECORD_HEADERS$/i.test(name))
    delete process.env[name];
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** A path in a new, empty folder. */
export const tempPath = (name = 'file.array_record') => join(mkdtempSync(join(scratch, 't')), name);

export function saved(name, content) {
  const path = tempPath(name);
  writeFileSync(path, content);
  return path;
}

/** A new folder with these files. */
export function folderOf(files) {
  const root = tempPath('data');
  mkdirSync(root);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
  return root;
}

/** Lets programs in `folder` import the built package by its name. */
export function linkPackage(folder) {
  mkdirSync(join(folder, 'node_modules'), { recursive: true });
  symlinkSync(ROOT, join(folder, 'node_modules/arrayrecord'));
}

/** A stream that gives 1 to 7 bytes at a time. */
export async function* dribble(bytes) {
  const next = random(bytes.length);
  for (let at = 0, size = 0; at < bytes.length; at += size) {
    size = 1 + next(7);
    yield bytes.subarray(at, at + size);
  }
}

export const range = (count, from = 0) => Array.from({ length: count }, (_, i) => from + i);

export const noise = (size, seed = 0) => createHash('shake128', { outputLength: size }).update(`${seed}`).digest();

/** Distinct records that compress somewhat, of up to `most` bytes after their number. */
export function sampleRecords(count, most = 300, seed = 1) {
  const next = random(seed);
  const text = noise(2 * most + 5000, seed).toString('hex');
  return range(count).map((i) => {
    const at = next(5000);
    return Buffer.from(`${i}:${text.slice(at, at + next(most))}`);
  });
}

export async function writeFile(records, options = {}, path = tempPath()) {
  const writer = await createWriter(path, options);
  await writer.writeAll(records);
  await writer.close();
  return path;
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

export async function readAll(location, options = {}) {
  const reader = await openReader(location, options);
  try {
    return await collect(reader);
  } finally {
    await reader.close();
  }
}

/** Each record's length as 8 little-endian bytes, then the record. */
export function lengthPrefixed(records) {
  return Buffer.concat(
    records.flatMap((record) => {
      const length = Buffer.alloc(8);
      length.writeUInt32LE(record.length);
      return [length, record];
    }),
  );
}

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

export const digest = (records) => ({
  records: records.length,
  bytes: records.reduce((sum, record) => sum + record.length, 0),
  sha256: sha256(lengthPrefixed(records)),
});

/** `toEqual` compares buffers byte by byte in JavaScript, which is too slow here. */
export function expectRecords(actual, expected) {
  expect(actual.length).toBe(expected.length);
  expect(actual.findIndex((record, i) => Buffer.compare(record, Buffer.from(expected[i])) !== 0)).toBe(-1);
}

export const failure = (promise) =>
  promise.then(
    () => expect.unreachable('it should have failed'),
    (error) => error,
  );

/** A source that records what is read from it. */
export function spySource(bytes) {
  const spy = {
    size: bytes.length,
    reads: [],
    running: 0,
    mostRunning: 0,
    total: () => spy.reads.reduce((sum, [, length]) => sum + length, 0),
    async read(offset, length) {
      spy.reads.push([offset, length]);
      spy.mostRunning = Math.max(spy.mostRunning, ++spy.running);
      await new Promise(setImmediate);
      spy.running--;
      return bytes.subarray(offset, offset + length);
    },
    async quiet() {
      do await new Promise(setImmediate);
      while (spy.running > 0);
    },
  };
  return spy;
}

export function run(command, args, options = {}) {
  const result = spawnSync(command, args, { maxBuffer: 1 << 28, ...options });
  if (result.error && result.error.code !== 'EPIPE') throw result.error;
  return {
    status: result.status,
    signal: result.signal,
    bytes: result.stdout,
    stdout: `${result.stdout}`,
    stderr: `${result.stderr}`,
  };
}

export const cli = (args, options) => run(process.execPath, [CLI, ...args], options);

/** Runs a line as a user would paste it into a shell. */
export const shell = (line, options) =>
  run('sh', ['-c', `arrayrecord() { "${process.execPath}" "${CLI}" "$@"; }; ${line}`], options);

/** The arguments that run a program in a new Node, with the built package as `ar`. */
export const scriptArgs = (code) => [
  '--input-type=module',
  '-e',
  `import * as ar from '${pathToFileURL(join(ROOT, 'dist/node/index.js'))}';\n${code}`,
];
