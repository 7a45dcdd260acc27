// Installs packages in new apps, outside the checkout.
import { execFile } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { tempPath } from './helpers.js';

const outer = Object.entries(process.env).filter(
  ([name]) => !/^npm_(package|lifecycle|config_local_prefix)|^INIT_CWD$/.test(name),
);
// zstd-napi then compiles, where it would first look for a download.
const ENV = { ...Object.fromEntries(outer), npm_config_build_from_source: 'true', JOBS: 'max' };

export const sh = async (cwd, command, env = {}) =>
  (await promisify(execFile)('/bin/sh', ['-c', command], { cwd, env: { ...ENV, ...env } })).stdout;

export async function install(spec, env, flags = '') {
  const app = tempPath('my app');
  mkdirSync(app);
  writeFileSync(join(app, 'package.json'), '{"private": true}');
  await sh(app, `npm install --prefer-offline ${flags} '${spec}'`, env);
  return app;
}
