// Compiles spec/*.proto to static modules, and src/ to dist/.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, mkdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/**
 * @param {string} tool
 * @param {string[]} args
 * @returns {void}
 */
function run(tool, args) {
  execFileSync(process.execPath, [createRequire(import.meta.url).resolve(tool), ...args], { stdio: 'inherit' });
}

const modules = [
  { folder: 'format/generated', name: 'layout', protos: ['spec/layout.proto', 'spec/extras.proto'] },
  { folder: 'interop/generated', name: 'example', protos: ['spec/example.proto'] },
];
const omitted = ['create', 'verify', 'convert', 'delimited', 'typeurl', 'service'].map((part) => `--no-${part}`);

rmSync('dist', { recursive: true, force: true });
for (const { folder, name, protos } of modules) {
  mkdirSync(`src/${folder}`, { recursive: true });
  const output = ['--out', `src/${folder}/${name}.js`, '--dts', '--root', `arrayrecord_${name}`];
  run('protobufjs-cli/bin/pbjs', ['--target', 'static-module', '--wrap', 'esm', ...omitted, ...output, ...protos]);
  cpSync(`src/${folder}`, `dist/${folder}`, { recursive: true });
}
run('typescript/bin/tsc', []);
chmodSync('dist/cli/main.js', 0o755);
