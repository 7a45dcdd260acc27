import { addon } from '../base/addon.js';
import type { ByteBuilder } from '../base/bytes.js';
import type { Codec } from './codec.js';
import { LIBRARIES } from './libraries/index.js';

export const snappy: Codec = {
  ...LIBRARIES.snappy,
  name: 'snappy',
  id: 0x73,

  store(input: ByteBuilder, out: ByteBuilder): void {
    // The size, then one literal.
    out.byte(input.length);
    out.byte((input.length - 1) << 2);
    out.appendBuilt(input);
  },

  decodeCost: addon ? [300, 1] : [3000, 1],
  encodeCost: () => [3000, 2],
};
