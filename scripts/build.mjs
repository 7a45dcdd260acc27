// Compiles spec/*.proto to static modules, and src/ to dist/.

import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, mkdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { buildForBrowsers } from './build-browser.mjs';
import { writeNotices } from './notices.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/**
 * @param {string} tool
 * @param {string[]} args
 * @returns {void}
 */
function run(tool, args) {
  execFileSync(process.execPath, [createRequire(import.meta.url).resolve(tool), ...args], { stdio: 'inherit' });
}

const layout = { folder: 'container/generated', name: 'layout', protos: ['spec/layout.proto', 'spec/extras.proto'] };
/** @type {{ folder: string, name: string, protos: string[], flags?: string[] }[]} */
const modules = [layout, { ...layout, name: 'decoders', flags: ['--no-encode'] }];
const omitted = ['create', 'verify', 'convert', 'delimited', 'typeurl', 'service'].map((part) => `--no-${part}`);

rmSync('dist', { recursive: true, force: true });
for (const { folder, name, protos, flags = [] } of modules) {
  mkdirSync(`src/${folder}`, { recursive: true });
  const output = ['--out', `src/${folder}/${name}.js`, '--dts', '--root', `arrayrecord_${name}`];
  run('protobufjs-cli/bin/pbjs', [
    '--target',
    'static-module',
    '--wrap',
    'esm',
    ...omitted,
    ...flags,
    ...output,
    ...protos,
  ]);
  cpSync(`src/${folder}`, `dist/${folder}`, { recursive: true });
}
run('typescript/bin/tsc', []);
// Loading two hundred ES modules takes longer than most commands and scripts run, so both entries are bundled.
/** @type {import('esbuild').BuildOptions & { metafile: true }} */
const common = {
  bundle: true,
  // Most programs never load these, and every program would pay for parsing them.
  external: [
    '@openpgp/unbzip2-stream',
    'csv-parse',
    'http-proxy-agent',
    'https-proxy-agent',
    'hyparquet',
    'hyparquet-compressors',
    'hyparquet-writer',
    'picomatch',
    'tinyglobby',
  ],
  // Of protobufjs, only the minimal runtime is bundled.
  plugins: [
    {
      name: 'reflection',
      setup: (bundler) => bundler.onResolve({ filter: /^protobufjs$/ }, () => ({ external: true })),
    },
  ],
  metafile: true,
  platform: 'node',
  target: 'node20',
};
const [command, library] = await Promise.all([
  build({
    ...common,
    entryPoints: ['dist/cli/main.js'],
    outfile: 'dist/cli.cjs',
    minify: true,
    define: { 'import.meta.url': '__filename' },
  }),
  build({ ...common, entryPoints: ['dist/index.js'], outdir: 'dist/node', format: 'esm', splitting: true }),
]);
writeNotices('dist/cli.LICENSES.txt', command.metafile);
writeNotices('dist/node/LICENSES.txt', library.metafile);
rmSync('dist/cli', { recursive: true });
chmodSync('dist/cli.cjs', 0o755);
await buildForBrowsers();
