import { absence, addon } from '../base/addon.js';
import { messageOf } from '../base/errors.js';
import { load, packagePath } from '../base/package.js';
import { printable } from '../base/text.js';
import { CODEC_NAMES, requireCodec } from '../compress/codecs.js';

export function versionText(): string {
  const { version } = load(packagePath('package.json')) as { version: string };
  const kernels = addon
    ? `native (HighwayHash ${Object.keys(addon.highway)[0]}, CRC32C ${Object.keys(addon.crc32c)[0]}), because the addon loaded`
    : `TypeScript, because ${absence}`;
  const missing = CODEC_NAMES.flatMap((codec) => {
    try {
      requireCodec({ codec, level: 1, windowLog: undefined });
      return [];
    } catch (error) {
      return [`warning: ${messageOf(error)}`];
    }
  });
  return [`arrayrecord ${version}`, `kernels: ${kernels}`, ...missing].map((line) => `${printable(line)}\n`).join('');
}
