// Bundles the browser's entry into dist/browser/, and the viewer's page into dist/page/.
import { cpSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { build } from 'esbuild';
import { writeNotices } from './notices.mjs';

/** For each module that needs Node, the one in src/browser/ that takes its place. */
const REPLACEMENTS = new Map(
  Object.entries({
    'base/host': 'host',
    'compress/libraries': 'libraries',
    'base/sized-cache': 'sized-cache',
    'storage/remote/transport': 'transport',
    'compress/content-coding': 'absent',
    'base/addon': 'absent',
    'location/glob': 'absent',
    'location/missing-shards': 'absent',
    'location/single-file': 'absent',
    'formats/tfrecord/indexed': 'absent',
    'base/cores': 'absent',
    'storage/local/source': 'absent',
    'storage/local/paths': 'absent',
    'storage/remote/buckets': 'absent',
    'storage/remote/cache': 'absent',
    'storage/local/shard-source': 'absent',
    'integrity/foreign': 'absent',
  }),
);

/**
 * The parts of protobufjs's runtime that a browser never uses: the RPC client, the writers, floats, base64, and the
 * arithmetic on `Long`. Its fast paths for `Buffer` and for short strings go too, since it reads few strings in a file.
 * @type {[RegExp, string][]}
 */
const PROTOBUF_STUBS = [
  [/protobufjs.src.(rpc|writer_buffer|util.(aspromise|base64|eventemitter|float|pool))\.js$/, ''],
  [/protobufjs.src.writer\.js$/, 'exports._configure = () => {};'],
  [
    /protobufjs.src.reader_buffer\.js$/,
    `const Reader = require('./reader');
     module.exports = class extends Reader { static _configure() {} };`,
  ],
  [
    /protobufjs.src.util.utf8\.js$/,
    `const decoder = new TextDecoder('utf-8', { ignoreBOM: true });
     exports.read = (bytes, start, end) => decoder.decode(bytes.subarray(start, end));`,
  ],
  [
    /node_modules.long.(umd.)?index\.js$/,
    `function Long(low, high, unsigned) { Object.assign(this, { low, high, unsigned }); }
     module.exports = Object.assign(Long, { isLong: true, fromBits: (...bits) => new Long(...bits) });`,
  ],
];

/** The types for the `browser` condition: those of Node, except that `Bytes` is no `Buffer`. */
const TYPES = `export * from '../index.js';
declare module '../base/host.js' {
  interface Platform {
    isBrowser: true;
  }
}
`;

const brotli = join(dirname(createRequire(import.meta.url).resolve('brotli-wasm')), 'pkg.web');

/** @type {import('esbuild').BuildOptions & { metafile: true }} */
const common = {
  bundle: true,
  minify: true,
  metafile: true,
  // With this, any import of a Node module fails the build.
  platform: 'browser',
  target: 'es2022',
  alias: {
    'brotli-wasm/glue': join(brotli, 'brotli_wasm.js'),
    'brotli-wasm/binary': join(brotli, 'brotli_wasm_bg.wasm'),
  },
  loader: { '.wasm': 'binary' },
  define: {
    // The glue's own search for its binary is never run, and would send an application's bundler after that file.
    'import.meta.url': 'undefined',
    // An error that advises a command quotes it for the platform's shell.
    'process.platform': '"browser"',
  },
  plugins: [
    {
      // A browser writes no ArrayRecord file. The generated encoders are assigned to their classes, so they would stay.
      name: 'no-layout-encoders',
      setup: (bundler) =>
        bundler.onResolve({ filter: /generated.layout\.js$/ }, () => ({
          path: resolve('src/container/generated/decoders.js'),
        })),
    },
    {
      name: 'replacements',
      setup: (bundler) =>
        bundler.onResolve({ filter: /^\..*\.js$/ }, ({ path, resolveDir }) => {
          const name = REPLACEMENTS.get(relative('src', resolve(resolveDir, path)).replaceAll(sep, '/').slice(0, -3));
          return name ? { path: resolve(`src/browser/${name}.ts`) } : undefined;
        }),
    },
    {
      name: 'unused-protobufjs',
      setup: (bundler) => {
        for (const [filter, contents] of PROTOBUF_STUBS) bundler.onLoad({ filter }, () => ({ contents }));
      },
    },
  ],
};

/** @returns {Promise<void>} */
export async function buildForBrowsers() {
  const [entry, page] = await Promise.all([
    build({
      ...common,
      entryPoints: ['src/browser/index.ts'],
      outdir: 'dist/browser',
      format: 'esm',
      splitting: true,
    }),
    // One classic script, since a page that is opened from a disk may load no module.
    build({ ...common, entryPoints: { viewer: 'src/viewer/page/main.ts' }, outdir: 'dist/page', format: 'iife' }),
  ]);
  writeFileSync('dist/browser/index.d.ts', TYPES);
  cpSync('src/viewer/static', 'dist/page', { recursive: true });
  writeNotices('dist/browser/LICENSES.txt', entry.metafile);
  writeNotices('dist/page/LICENSES.txt', page.metafile);
}
