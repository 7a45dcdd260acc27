import type { ByteBuilder } from '../base/bytes.js';
import type { Codec } from './codec.js';
import { LIBRARIES } from './libraries-index.js';
import { ZSTD_MAGIC } from './zstd-frame.js';

const STORED_HEAD = { bytes: Uint8Array.of(...ZSTD_MAGIC, 0x20, 0, 0, 0, 0), length: 9 };

export const zstd: Codec = {
  ...LIBRARIES.zstd,
  name: 'zstd',
  id: 0x7a,
  levels: { min: -131072, max: 22, standard: 3 },
  windowLogs: { min: 10, max: 31, standard: 20 },

  store(input: ByteBuilder, out: ByteBuilder): void {
    // A single-segment frame with a one-byte content size, then one raw block, marked last.
    const start = out.length;
    out.appendBuilt(STORED_HEAD);
    out.bytes[start + 5] = input.length;
    out.bytes[start + 6] = (input.length << 3) | 1;
    out.appendBuilt(input);
  },
};
