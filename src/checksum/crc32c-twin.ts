import { POLYNOMIAL } from './crc32c-math.js';

/** Entry `256 * k + b` is the register after byte `b` and `k` zero bytes. */
function makeTables(): Int32Array {
  const made = new Int32Array(8 * 256);
  for (let byte = 0; byte < 256; byte++) {
    let crc = byte;
    for (let k = 0; k < 8; k++) {
      for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? POLYNOMIAL : 0);
      made[256 * k + byte] = crc;
    }
  }
  return made;
}

let tables: Int32Array | undefined;

/** The CRC32C of `bytes`. `seed` is the CRC of the bytes that came before, or 0. */
export function crc32cTwin(bytes: Uint8Array, seed: number): number {
  tables ??= makeTables();
  const t = tables;
  let crc = ~seed;
  let at = 0;
  for (const last = bytes.length - 8; at <= last; at += 8) {
    crc =
      t[0x700 + ((crc ^ bytes[at]) & 0xff)] ^
      t[0x600 + (((crc >>> 8) ^ bytes[at + 1]) & 0xff)] ^
      t[0x500 + (((crc >>> 16) ^ bytes[at + 2]) & 0xff)] ^
      t[0x400 + ((crc >>> 24) ^ bytes[at + 3])] ^
      t[0x300 + bytes[at + 4]] ^
      t[0x200 + bytes[at + 5]] ^
      t[0x100 + bytes[at + 6]] ^
      t[bytes[at + 7]];
  }
  for (; at < bytes.length; at++) crc = (crc >>> 8) ^ t[(crc ^ bytes[at]) & 0xff];
  return ~crc >>> 0;
}
