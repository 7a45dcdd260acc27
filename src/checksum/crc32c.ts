import { addon } from '../base/addon.js';
import { part } from '../base/bytes.js';
import { crc32cTwin } from './crc32c-twin.js';

/** The CRC32C of `bytes`. `seed` is the CRC of the bytes that came before, or 0. */
export const extendCrc: (bytes: Uint8Array, seed: number) => number = addon
  ? Object.values(addon.crc32c)[0]
  : crc32cTwin;

/** The words of a claim: the start and the end of a range, and the CRC32C that it should have. */
export const CLAIM_WIDTH = 3;

/** The index of the first claim that does not hold for `bytes`, or the number of claims. */
export function firstFalseClaimTwin(bytes: Uint8Array, claims: Uint32Array): number {
  let row = 0;
  for (; row < claims.length; row += CLAIM_WIDTH) {
    const [start, end] = [claims[row], claims[row + 1]];
    if (start > end || end > bytes.length || extendCrc(part(bytes, start, end), 0) !== claims[row + 2]) break;
  }
  return row / CLAIM_WIDTH;
}

const firstFalseClaim = addon?.firstFalseClaim ?? firstFalseClaimTwin;

/** The indices of all claims that do not hold. */
export function falseClaims(bytes: Uint8Array, claims: Uint32Array): number[] {
  const found: number[] = [];
  for (let index = 0; ; index++) {
    index += firstFalseClaim(bytes, claims.subarray(index * CLAIM_WIDTH));
    if (index * CLAIM_WIDTH === claims.length) return found;
    found.push(index);
  }
}
