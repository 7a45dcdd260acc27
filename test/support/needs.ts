import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';
import { ROOT, run } from './helpers.js';

export const PYTHON = join(ROOT, '.venv/bin/python');
export const SHARED = join(ROOT, '../shared/files');

function skipping(reason) {
  process.stderr.write(`SKIPPED: ${reason}\n`);
  return describe.skip;
}

/** `describe`, or a skip that says so and names the remedy. In CI, a missing need is a failure. */
export function needs(what, present) {
  if (present) return describe;
  const reason = `tests that need ${what}. Run scripts/install-test-deps.sh to get it.`;
  if (process.env.CI) throw new Error(`Cannot run ${reason}`);
  return skipping(reason);
}

export const needsPython = () => needs('the Python peers', existsSync(PYTHON));

/** Other projects' files are not ours to ship, so these tests run only where they lie beside the checkout. */
export const needsShared = () =>
  existsSync(SHARED) ? describe : skipping("tests on other implementations' files, which are not in ../shared/files.");

export const hasCommand = (name) => run('sh', ['-c', `command -v ${name}`]).status === 0;

const SWIFTSHADER = '/usr/lib/chromium/vk_swiftshader_icd.json';
const NO_DRIVER = { VK_ICD_FILENAMES: '/nonexistent', EGL_PLATFORM: 'x11', DISPLAY: '' };

/** The environments in which WebGPU finds each software adapter, and none. */
export const ADAPTERS = {
  swiftshader: { present: existsSync(SWIFTSHADER), env: { ...process.env, VK_ICD_FILENAMES: SWIFTSHADER } },
  llvmpipe: {
    present:
      run('sh', ['-c', 'ls /usr/lib/*/dri/swrast_dri.so /usr/lib/*/libGLESv2.so.2 /usr/lib/*/libEGL.so.1']).status ===
      0,
    env: { ...process.env, ...NO_DRIVER, EGL_PLATFORM: 'surfaceless', LIBGL_ALWAYS_SOFTWARE: '1' },
  },
};
export const NO_ADAPTER = { ...process.env, ...NO_DRIVER };
