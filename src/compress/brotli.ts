import type { ByteBuilder } from '../base/bytes.js';
import type { Codec } from './codec.js';
import { LIBRARIES } from './libraries-index.js';

export const brotli: Codec = {
  ...LIBRARIES.brotli,
  name: 'brotli',
  id: 0x62,
  levels: { min: 0, max: 11, standard: 6 },
  windowLogs: { min: 10, max: 30 },

  store(input: ByteBuilder, out: ByteBuilder): void {
    // An uncompressed meta-block, then an empty last one (RFC 7932, 9.2).
    for (const byte of [(input.length - 1) << 4, 0, 0x10]) out.byte(byte);
    out.appendBuilt(input);
    out.byte(0x03);
  },
};
