import { addon } from '../base/addon.js';
import { part } from '../base/bytes.js';

// CRC32C: its arithmetic, the TypeScript twin of the native kernel, and batch checks.
//
// A CRC register is a polynomial over GF(2), stored reflected: bit 31 holds x^0. Appending n bytes to a message
// multiplies its contribution to the register by x^(8n).

/** Castagnoli's polynomial. */
export const POLYNOMIAL = 0x82f63b78;
const ONE = 0x80000000;
const MASK_DELTA = 0xa282ead8;

export function multiply(a: number, b: number): number {
  let product = 0;
  for (let bits = a | 0, term = b | 0; bits !== 0; bits <<= 1) {
    product ^= term & (bits >> 31);
    term = (term >>> 1) ^ (POLYNOMIAL & -(term & 1));
  }
  return product >>> 0;
}

let last = { bytes: 0, factor: ONE };

/** x^(8 * bytes). Callers mostly ask for one size many times, so the last is remembered. */
export function shiftFactor(bytes: number): number {
  if (bytes === last.bytes) return last.factor;
  let factor = ONE;
  for (let rest = bytes, square = ONE >>> 8; rest > 0; rest = Math.floor(rest / 2)) {
    if (rest % 2 === 1) factor = multiply(factor, square);
    square = multiply(square, square);
  }
  last = { bytes, factor };
  return factor;
}

export function combineCrcs(first: number, second: number, secondLength: number): number {
  return (multiply(first, shiftFactor(secondLength)) ^ second) >>> 0;
}

export function maskCrc(crc: number): number {
  return (((crc >>> 15) | (crc << 17)) + MASK_DELTA) >>> 0;
}

export function unmaskCrc(masked: number): number {
  const rotated = (masked - MASK_DELTA) | 0;
  return ((rotated >>> 17) | (rotated << 15)) >>> 0;
}

/** A CRC as GCS and S3 show it: base64 of 4 big-endian bytes. */
export function crcToBase64(crc: number): string {
  return btoa(String.fromCharCode(crc >>> 24, (crc >>> 16) & 255, (crc >>> 8) & 255, crc & 255));
}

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

/** The CRC32C of `bytes`. `seed` is the CRC of the bytes that came before, or 0. */
export const extendCrc: (bytes: Uint8Array, seed: number) => number = addon
  ? Object.values(addon.crc32c)[0]
  : crc32cTwin;

/** A check is three numbers in a `Uint32Array`: the start and the end of a byte range, and its expected CRC32C. */
export const CRC_CHECK_WIDTH = 3;

/** The index of the first check that fails for `bytes`, or the number of checks if all pass. */
export function firstCrcMismatchTwin(bytes: Uint8Array, checks: Uint32Array): number {
  let row = 0;
  for (; row < checks.length; row += CRC_CHECK_WIDTH) {
    const [start, end] = [checks[row], checks[row + 1]];
    if (start > end || end > bytes.length || extendCrc(part(bytes, start, end), 0) !== checks[row + 2]) break;
  }
  return row / CRC_CHECK_WIDTH;
}

const firstCrcMismatch = addon?.firstCrcMismatch ?? firstCrcMismatchTwin;

/** The indices of all checks that fail. */
export function crcMismatches(bytes: Uint8Array, checks: Uint32Array): number[] {
  const found: number[] = [];
  for (let index = 0; ; index++) {
    index += firstCrcMismatch(bytes, checks.subarray(index * CRC_CHECK_WIDTH));
    if (index * CRC_CHECK_WIDTH === checks.length) return found;
    found.push(index);
  }
}
