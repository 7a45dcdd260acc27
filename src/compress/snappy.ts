import type { ByteBuilder } from '../base/bytes.js';
import type { Codec } from './codec.js';
import { LIBRARIES } from './libraries-index.js';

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
};
