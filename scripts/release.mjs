// Builds the release tarball with the addon for each system, and the archives for a node-pre-gyp mirror.
//
//   node scripts/release.mjs [--out FOLDER] [SYSTEM...]
//
// It needs `npm ci` and the Python packages of scripts/install-test-deps.sh, which include Zig.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { crossCompile, SYSTEMS } from './cross-compile.mjs';

const { values, positionals } = parseArgs({
  options: { out: { type: 'string', default: 'release' } },
  allowPositionals: true,
});
const systems = positionals.length > 0 ? positionals : Object.keys(SYSTEMS);
const unknown = systems.find((system) => !Object.hasOwn(SYSTEMS, system));
if (unknown) throw new Error(`${unknown} is none of ${Object.keys(SYSTEMS).join(', ')}.`);
const out = resolve(values.out);
process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/**
 * @param {string} folder
 * @param {string} destination
 * @param {string[]} flags
 * @returns {string} The tarball's path.
 */
function pack(folder, destination, ...flags) {
  const args = ['pack', '--silent', '--pack-destination', destination, ...flags];
  return join(
    destination,
    execFileSync('npm', args, { cwd: folder, encoding: 'utf8' }).trim().split('\n').at(-1) ?? '',
  );
}

const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
const work = mkdtempSync(join(tmpdir(), 'arrayrecord-release-'));
try {
  mkdirSync(join(out, 'mirror'), { recursive: true });
  // Packing builds the clone. The copy then gets the new binaries in place of the host's.
  execFileSync('tar', ['xzf', pack('.', work), '-C', work]);
  const prebuilt = join(work, 'package', 'prebuilt');
  rmSync(prebuilt, { recursive: true, force: true });
  for (const system of systems) {
    console.error(`Building the addon for ${system}.`);
    mkdirSync(join(prebuilt, system), { recursive: true });
    cpSync(await crossCompile(system, join(work, system)), join(prebuilt, system, 'arrayrecord.node'));
    const archive = join(out, 'mirror', `arrayrecord-v${version}-${SYSTEMS[system].archive}.tar.gz`);
    execFileSync('tar', ['czf', archive, '-C', prebuilt, system]);
  }
  const tarball = join(out, `arrayrecord-${version}.tgz`);
  execFileSync('tar', ['czf', tarball, '-C', work, 'package']);
  console.log(tarball);
} finally {
  rmSync(work, { recursive: true, force: true });
}
