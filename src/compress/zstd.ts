import type { ByteBuilder } from '../base/bytes.js';
import type { Codec } from './codec.js';
import { LIBRARIES } from './libraries/index.js';
import { isWholeFrame, ZSTD_MAGIC } from './zstd-frame.js';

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

  canJoin: isWholeFrame,
  decodeCost: [2000, 1.5],
  encodeCost: (level) => [3000, level <= 4 ? 8 : level <= 12 ? 30 : 300],
};
