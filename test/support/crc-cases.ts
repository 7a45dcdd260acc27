import { noise, range } from './helpers.js';

/** RFC 3720, appendix B.4, and the usual check value. */
export const VECTORS = [
  [Buffer.alloc(32), 0x8a9136aa],
  [Buffer.alloc(32, 0xff), 0x62a8ab43],
  [Buffer.from(range(32)), 0x46dd794e],
  [Buffer.from(range(32).reverse()), 0x113fdb5c],
  [
    Buffer.from(
      '01c000000000000000000000000000001400000000000400000000140000001828000000000000000200000000000000',
      'hex',
    ),
    0xd9963a56,
  ],
  [Buffer.from('123456789'), 0xe3069283],
];

/** Every short length, those around a row and a segment, and one that takes three uploads. */
export const BUFFERS = [...range(300), ...range(40, 1005), 65_535, 65_536, 65_537, 131_073, 20_000_003, 0].map(
  (size, i) => noise(size + 7, i).subarray(i % 8, (i % 8) + size),
);
