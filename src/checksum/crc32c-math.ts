// A CRC register is a polynomial over GF(2), stored reflected: bit 31 holds x^0. Following a
// message with n bytes multiplies its share of the register by x^(8n).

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
export function storeForm(crc: number): string {
  return btoa(String.fromCharCode(crc >>> 24, (crc >>> 16) & 255, (crc >>> 8) & 255, crc & 255));
}
